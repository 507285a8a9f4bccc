import { createServer } from "node:http2";

// Its SDK needs this, and Node 20 lacks it.
Promise.withResolvers ??= () => {
  const parts = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
};
const restate = await import("@restatedev/restate-sdk");

// A plain service, which costs Restate less than its workflow type.
const bench = restate.service({
  name: "bench",
  handlers: {
    async chain(ctx, { from, steps }) {
      let x = from;
      for (let step = 0; step < steps; step++) x = await ctx.run(async () => x + 1);
      return x;
    },
    async fanOut(ctx, width) {
      const results = await restate.RestatePromise.all(
        Array.from({ length: width }, (_, x) => ctx.run(async () => x + 1)),
      );
      return results.reduce((sum, x) => sum + x, 0);
    },
  },
});
createServer(restate.createEndpointHandler({ services: [bench] })).listen(process.env.PORT, "127.0.0.1", () =>
  console.log("started"),
);
