import { Agent, request } from "node:http";
import { json } from "node:stream/consumers";
import { serveWorkloads } from "./load.js";

// Plain HTTP on kept connections leaves Restate more of the processor than its client, which uses `fetch`.
const options = {
  method: "POST",
  agent: new Agent({ keepAlive: true }),
  headers: { "content-type": "application/json" },
};
serveWorkloads(
  (workflow, input) =>
    new Promise((resolve, reject) => {
      request(`${process.env.INGRESS}/bench/${workflow}`, options, (response) => resolve(json(response)))
        .on("error", reject)
        .end(JSON.stringify(input));
    }),
);
