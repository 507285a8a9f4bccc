import { once } from "node:events";
import type { AddressInfo } from "node:net";
import type { Command } from "commander";
import { messageOf } from "../../../src/common/errors.js";
import { count, listOf, origin } from "../../config/kinds.js";
import { loadCodec } from "../codec.js";
import { CommandError, EXIT } from "../exit-codes.js";
import { withExamples } from "../help.js";
import { note } from "../output/terminal.js";

interface Flags {
  codec: string;
  origin: string;
  port: string;
}

/** It has no authentication of its own, so it serves no other machine. */
const HOST = "127.0.0.1";

export function addCodecServerCommand(program: Command): void {
  const command = program
    .command("codec-server")
    .description("let the Studio in your browser read encoded payloads")
    .requiredOption("--codec <module>", "a file that exports your codec")
    .option("--origin <origins>", "the Studio's, with commas between several", "http://127.0.0.1:3500")
    .option("--port <port>", "the port on loopback; 0 takes a free one", "3600");
  withExamples(command, [
    "perdure codec-server --codec codec.js",
    "perdure codec-server --codec codec.js --origin https://flows.example.com",
  ]).action(serve);
}

async function serve(flags: Flags): Promise<void> {
  const origins = listOf(origin).parse("--origin", flags.origin);
  const port = count(0, 0, 65_535).parse("--port", flags.port);
  const { createCodecServer } = await import("./codec-server.js");
  const server = createCodecServer(await loadCodec(flags.codec), origins).listen(port, HOST);
  await once(server, "listening").catch((cause) => {
    throw new CommandError(`Cannot listen on port ${port}: ${messageOf(cause)}`, EXIT.error, { cause });
  });
  const url = `http://${HOST}:${(server.address() as AddressInfo).port}`;
  note([`Serving the codec at ${url} to ${origins.join(", ")}. The sidecar's studio.codecUrl must name it.`]);
  await once(server, "close");
}
