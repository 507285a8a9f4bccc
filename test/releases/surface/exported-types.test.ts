import { expect, it } from "vitest";
import { ROOT } from "../../support/processes.js";
import { readUnexported } from "./read/declarations.js";
import { openPackage } from "./read/package.js";

/** These only compute or abbreviate other types. A program has no need to name them, so they stay free to change. */
const HELPERS = {
  arguments: "ChildArguments Code EventOrName InputAnd OperationArguments StartArguments Target Tasks Unchecked",
  results: "OperationResult ResultOf Results SettledResults",
  json: "Bytes Deeper Depth Dropped Emptied SurvivesAsText AsText IsTextOrBytes DoesNotSurvive IsUnchecked Item KeyOf RoundTrip Survives TextOrBytes",
  parts: "HistoryEventBody MessageKind Serialized",
  choices: "CATCH_UPS METHODS OVERLAPS ROLES SIGNATURE_SCHEMES",
  graphs: "AnyStep Called Ending Endings In Ins None Out Outs ParametersOf Received Schemas UseOptions WithSettings",
};

it("exports every type that a public signature uses, other than the helpers", () => {
  const helpers = Object.values(HELPERS).flatMap((names) => names.split(" "));
  const missing = readUnexported(openPackage(ROOT)).filter((name) => !helpers.includes(name));
  expect(missing, "Export these from their folder's index.ts").toEqual([]);
});
