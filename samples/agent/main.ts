// A durable AI agent, with its sidecar, its worker and its page: npm run sample:agent
import { fork } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { startSidecar } from "perdure/sidecar";
import { answerAsShop } from "./shop.js";

const page = await readFile(new URL("page.html", import.meta.url));
const host = createServer((request, response) => {
  const [, orderId] = /^\/orders\/(\d+)$/.exec(request.url ?? "") ?? [];
  if (orderId) response.end(answerAsShop(request, orderId));
  else response.setHeader("content-type", "text/html; charset=utf-8").end(page);
});
await once(host.listen(0, "127.0.0.1"), "listening");
const origin = `http://127.0.0.1:${(host.address() as AddressInfo).port}`;

const sidecar = await startSidecar({
  db: ":memory:",
  grpcPort: 0,
  httpPort: 0,
  logLevel: "warn",
  http: { allowedOrigins: [origin] },
});
console.log(`Open ${origin}/?sidecar=${sidecar.httpUrl}`);

// A worker that was killed is replaced. One that exits by itself has said why, and the next would do the same.
for (let wasKilled = true; wasKilled; ) {
  const [, signal] = await once(fork(new URL("worker.ts", import.meta.url), [sidecar.address, origin]), "exit");
  wasKilled = signal !== null;
}
process.exit(1);
