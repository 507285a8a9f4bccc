// Preloaded into a sidecar. It sends its own process SIGKILL at the moment of archiving that DIE names.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";

const die = () => process.kill(process.pid, "SIGKILL");
const { createWriteStream } = fs;
const { rename } = fs.promises;

fs.createWriteStream = (...given) => {
  const file = createWriteStream(...given);
  const { write } = file;
  file.write = (...chunk) => {
    if (process.env.DIE === "writing" && file.bytesWritten > 30_000) die();
    return write.apply(file, chunk);
  };
  return file;
};
fs.promises.rename = async (...given) => {
  if (process.env.DIE === "renaming") die();
  await rename(...given);
  if (process.env.DIE === "purging") die();
};
syncBuiltinESMExports();
