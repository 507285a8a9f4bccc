import { join } from "node:path";
import { ROOT, startProcess } from "../../../support/processes.js";

/** What `buf breaking` finds in a folder of protos, against the image of a release. */
export async function breaksInProto(image: string, folder: string): Promise<string[]> {
  const buf = join(ROOT, "node_modules/@bufbuild/buf/bin/buf");
  const { code, lines, stderr } = await startProcess([buf, "breaking", folder, "--against", image]).exited;
  if (code !== 0 && lines.length === 0) throw new Error(`buf ended with ${code}: ${stderr}`);
  return lines;
}
