import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { parse } from "yaml";
import { fileWith } from "../support/archive.js";
import { runProcess } from "../support/owned.js";
import { freePort } from "../support/ports.js";
import { ROOT } from "../support/processes.js";
import { startStack } from "../support/stack.js";
import { tempFolder } from "../support/stores.js";

const [RULES, RULE_TESTS] = ["alerts.yaml", "alerts.test.yaml"].map((name) => join(ROOT, "samples/deploy", name));
const { rules } = parse(readFileSync(RULES, "utf8")).groups[0];

function missing(cause: unknown): never {
  throw new Error("This test needs prometheus and promtool. Run .ci/install.", { cause });
}

async function promtool(args: string[], input = "") {
  const { stdin, exited } = runProcess(args, { program: "promtool" });
  stdin.on("error", () => {}).end(input);
  const { code, lines, stderr } = await exited.catch(missing);
  expect(code, `${lines.join("\n")}\n${stderr}`).toBe(0);
}

function pay() {
  throw new Error("declined");
}
function* order(ctx) {
  yield* ctx.callActivity(pay);
}

it("has rules that promtool accepts, each with a unit test in which it fires", async () => {
  await promtool(["check", "rules", "--lint-fatal", RULES]);
  await promtool(["test", "rules", RULE_TESTS]);
  const cases = parse(readFileSync(RULE_TESTS, "utf8")).tests.flatMap((test) => test.alert_rule_test);
  const fired = cases.filter((one) => one.exp_alerts).map((one) => one.alertname);
  expect(new Set(fired)).toEqual(new Set(rules.map(({ alert }) => alert)));
});

it("serves metrics that promtool accepts, with all those that the rules name", async () => {
  const { client, api } = await startStack({ db: "sqlite" }, { workflows: [order], activities: [pay] });
  await client.scheduleNewWorkflow('a "name" with \\ and }');
  const { body } = await api("GET /metrics");
  await promtool(["check", "metrics"], body);
  for (const name of rules.flatMap(({ expr }) => expr.match(/perdure_\w+/g) ?? []))
    expect(body).toMatch(new RegExp(`^${name}[{ ]`, "m"));
});

it("lets a real Prometheus see a failure that came before its first scrape", async () => {
  const { client, sidecar } = await startStack({ db: "sqlite" }, { workflows: [order], activities: [pay] });
  await expect(client.runWorkflow(order)).rejects.toThrow("declined");
  const config = {
    global: { scrape_interval: "1s", evaluation_interval: "1s" },
    rule_files: [RULES],
    scrape_configs: [{ job_name: "perdure", static_configs: [{ targets: [new URL(sidecar.httpUrl()).host] }] }],
  };
  const address = `127.0.0.1:${await freePort()}`;
  const flags = [
    `--config.file=${fileWith("prometheus.yaml", JSON.stringify(config))}`,
    `--storage.tsdb.path=${tempFolder()}`,
    `--web.listen-address=${address}`,
  ];
  const ended = runProcess(flags, { program: "prometheus" }).exited.then(({ stderr }) => expect.fail(stderr), missing);
  async function firing() {
    const { data } = await (await fetch(`http://${address}/api/v1/alerts`)).json();
    return data.alerts
      .filter(({ state }) => state === "firing")
      .map(({ labels }) => [labels.alertname, labels.workflow]);
  }
  await Promise.race([ended, expect.poll(firing, { interval: 250 }).toEqual([["PerdureWorkflowsFailing", "order"]])]);
});
