// Preloaded into each sidecar. The shift is read at every call, so that all of them step at the same moment.
import { openSync, readSync } from "node:fs";

const file = openSync(process.env.CLOCK_SHIFT_FILE, "r");
const shift = new Int32Array(1);
const trueNow = Date.now;

Date.now = () => {
  readSync(file, shift, 0, shift.byteLength, 0);
  return trueNow() + shift[0];
};
