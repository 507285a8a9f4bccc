// The code that the stored histories were recorded with. Change nothing: that is the test.
import type { WorkflowContext } from "../../../../src/index.js";
import type { CodeOf } from "../types.js";

export const code: CodeOf = ({ defineEntity }) => {
  const journal = defineEntity("journal", () => ({ lines: [] as string[] }), {
    write: (ctx, line: string) => ctx.state.lines.push(line),
    read: (ctx) => ctx.state.lines,
    refuse() {
      throw new RangeError("refused");
    },
  });

  async function* section(ctx: WorkflowContext, { name, keys }: { name: string; keys: string[] }) {
    const journals = keys.map((key) => journal.withKey(key));
    return yield* ctx.lockEntities(journals, function* () {
      for (const each of journals) yield* ctx.callEntity(each, "write", `${name} in`);
      ctx.setCustomStatus("holding");
      yield* ctx.waitForExternalEvent("go");
      return yield* ctx.whenAll(journals.map((each) => ctx.callEntity(each, "write", `${name} out`)));
    });
  }

  async function* caller(ctx: WorkflowContext) {
    const [refused] = yield* ctx.whenAllSettled([ctx.callEntity(journal.withKey("free"), "refuse")]);
    ctx.signalEntity(journal.withKey("free"), "write", "signalled");
    yield* ctx.callEntity(journal.withKey("free"), "write", "called");
    ctx.setCustomStatus("calling");
    return [refused.reason.details.errorType, yield* ctx.callEntity(journal.withKey("b"), "write", "queued call")];
  }

  return { workflows: [section, caller], entities: [journal] };
};
