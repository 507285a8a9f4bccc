// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

export const KEYS = { old: Buffer.alloc(32, 1).toString("base64"), new: Buffer.alloc(32, 2).toString("base64") };

function refuse() {
  throw new RangeError("secret failure");
}

export const code: CodeOf = ({ createAesCodec, defineEntity }) => {
  const vault = defineEntity("vault", () => ({ kept: [] as unknown[] }), {
    keep: (ctx, value: unknown) => Object.assign(ctx.state, { kept: [...ctx.state.kept, value] }).kept,
  });

  async function* confidential(ctx: WorkflowContext, input: string) {
    const result = yield* ctx.callActivity("step", "secret result");
    const [failed] = yield* ctx.whenAllSettled([ctx.callActivity(refuse)]);
    const event = yield* ctx.waitForExternalEvent("told");
    yield* ctx.callEntity(vault.withKey("a"), "keep", "secret state");
    ctx.emit("secret item");
    ctx.setCustomStatus("secret status");
    const late = yield* ctx.callActivity("slow", "secret argument");
    const kept = yield* ctx.callEntity(vault.withKey("a"), "keep", late);
    return [input, result, failed.reason.details.message, event, kept];
  }

  // The worker has moved on to another key than the client's.
  const options = { codec: createAesCodec({ keys: KEYS, activeKey: "new" }) };
  return { workflows: [confidential], activities: [refuse], entities: [vault], options };
};
