// The definitions in corpus/ are written as a new user would write them, slips included. A model wrote them and the
// labels below.

import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { createChatbot } from "../../samples/chatbot/chatbot.js";
import { checkDefinition } from "../../sidecar/definitions/index.js";
import { ROOT } from "../support/processes.js";

const CORPUS = `${ROOT}test/definitions/corpus/`;

/** The line of each slip, with "fault" or the code of its warning. */
const SLIPS: Record<string, string[]> = {
  "age-check": ["3 fault", "4 fault", "4 fault", "7 fault", "8 fault"],
  "article-rework": ["3 join", "17 wrong-type"],
  "average-rating": [],
  "charge-with-retry": ["2 no-effect", "5 cut-off"],
  "contract-review": ["5 join"],
  "discount-tiers": ["4 no-end"],
  "expense-approval": ["16 plain-edge"],
  "fraud-check": ["10 runs-twice"],
  "hotel-booking": ["4 no-effect", "5 no-end", "5 unknown-name"],
  "invoice-total": ["9 no-value", "12 plain-text"],
  "leave-request": ["10 no-effect"],
  "lookup-customer": ["4 wrong-type"],
  "loyalty-gift": ["4 cut-off"],
  newsletter: ["6 loop", "7 no-value"],
  onboarding: ["13 runs-twice"],
  "order-webhook": ["5 unknown-name"],
  "other-engine": ["1 fault", "1 fault", "2 fault"],
  "page-through": ["3 no-effect", "6 loop", "7 bad-setting"],
  "payment-reminder": ["8 no-effect"],
  "poll-export": ["6 wrong-type", "7 bad-setting", "13 loop"],
  "purchase-order": ["4 no-value"],
  "resize-images": ["8 loop"],
  "shipping-method": ["6 join"],
  "slack-alert": ["9 bad-setting", "9 plain-text", "11 no-effect"],
  "split-bill": ["7 division", "7 no-value"],
  "support-escalation": [],
  "sync-contacts": ["4 plain-text", "5 no-value", "10 loop"],
  "ticket-routing": ["7 no-end", "7 wrong-type"],
  "verify-email": ["3 no-value", "4 no-effect"],
  "weather-report": ["4 no-end", "4 unknown-name"],
};

function findingsIn(source: string): string[] {
  const { faults, warnings } = checkDefinition(source);
  return [...faults, ...warnings].map(({ line, code = "fault" }) => `${line} ${code}`);
}

describe("a new user's definition", () => {
  it.each(readdirSync(CORPUS))("%s is right, refused or warned of", (file) => {
    expect(findingsIn(readFileSync(CORPUS + file, "utf8"))).toEqual(SLIPS[file.replace(".yaml", "")]);
  });
});

describe("what users copy", () => {
  const filesIn = (folder: string, ending: string) =>
    readdirSync(ROOT + folder, { recursive: true, encoding: "utf8" })
      .filter((name) => name.endsWith(ending))
      .map((name) => [name, readFileSync(`${ROOT}${folder}/${name}`, "utf8")] as const);
  const examples = filesIn("docs", ".md").flatMap(([name, text]) =>
    [...text.matchAll(/^```yaml\n(.*?)^```/gms)]
      .map(([, yaml = ""]) => [name, yaml] as const)
      .filter(([, yaml]) => /^name:/m.test(yaml) && /^edges:/m.test(yaml)),
  );

  it.each([...filesIn("samples/definitions", ".yaml"), ...examples])("has no warning in %s", (_, source) => {
    expect(findingsIn(source)).toEqual([]);
  });

  it("has no warning in the chatbot", () => {
    expect(createChatbot(() => "").warnings).toEqual([]);
  });
});
