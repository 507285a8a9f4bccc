import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { createChatbot } from "../../samples/chatbot/chatbot.js";
import { WorkflowRuntime } from "../../src/index.js";
import { ROOT } from "../support/processes.js";
import { startStack } from "../support/stack.js";
import { openStudio } from "./studio.js";

describe("the designer", () => {
  it("shows warnings on the graph and in the YAML, and publishes in spite of them", async () => {
    const { sidecar, api } = await startStack({ db: "sqlite" });
    const source = readFileSync(`${ROOT}test/definitions/corpus/poll-export.yaml`, "utf8");
    await api("PUT /definitions/pollExport/draft", { source });
    const page = await openStudio(sidecar.httpUrl(), "/definitions/pollExport");
    const faults = page.getByRole("region", { name: "Faults" });
    await faults.getByText("opens a new loop").click();
    await page.getByRole("note").getByText("opens a new loop").waitFor();
    expect(await faults.getByLabel("Warning").count()).toBe(3);
    expect(await page.locator(".react-flow__edge.warned").getAttribute("aria-label")).toBe(
      "Edge from pause to waiting",
    );
    expect(await page.locator(".node.warned strong").allInnerTexts()).toEqual(["remember", "pause"]);
    await page.button("Publish").click();
    await page.sees("Version 1 is published, with 3 warnings");

    await page.button("YAML").click();
    const yaml = page.getByRole("textbox", { name: "YAML" });
    await faults.getByText("in seconds").click();
    expect(
      await yaml.evaluate(({ value, selectionStart }: HTMLTextAreaElement) => value.slice(selectionStart)),
    ).toMatch(/^duration: 5000/);
    await yaml.fill(source.replace("5000", "5s"));
    await expect.poll(() => page.locator(".yaml mark.warn").count()).toBe(2);
  });

  it("draws, publishes and runs a definition, which lights up", async () => {
    const { sidecar, api, client } = await startStack({ db: "sqlite" });
    const page = await openStudio(sidecar.httpUrl(), "/definitions");
    const step = (id: string) => page.locator(`.react-flow__node[data-id="${id}"]`);
    const port = (id: string, name: string) => step(id).locator(`[data-handleid="${name}"]`);
    const faults = page.getByRole("region", { name: "Faults" });
    await page.button("New definition").click();
    await page.getByLabel("Name").fill("greeting");
    await page.keyboard.press("Enter");

    await page.button("Wait for an event").dragTo(page.locator(".react-flow__pane"));
    await page.getByLabel("Step name").fill("hello");
    await page.keyboard.press("Enter");
    await step("hello").locator(".faulty").waitFor();
    await faults.getByText('needs the setting "event"').waitFor();
    expect(await page.button("Publish").isDisabled()).toBe(true);
    await page.getByRole("textbox", { name: "Event" }).fill("go");
    await port("start", "result").dragTo(port("hello", "run/input"));

    await step("hello").click();
    await page.getByText("Connect to a step").click();
    await page.getByLabel("Go to").selectOption({ label: "end" });
    await page.button("Connect").click();
    await page.getByLabel("Edge from hello to end").press("Enter");
    await page.getByLabel("Sends").fill('{"unfinished');
    await page.button("Save draft").click();
    await page.sees("Mend this field first");
    await page.getByLabel("Sends").fill(`Hello, \${data}`);
    await faults.getByText("No faults").waitFor();

    await step("hello").click();
    await page.keyboard.press("Delete");
    await step("hello").waitFor({ state: "detached" });
    await page.keyboard.press("Control+z");
    await page.button("Save draft").click();
    await page.hasStatus("Draft");
    await page.button("YAML").click();
    const yaml = page.getByRole("textbox", { name: "YAML" });
    await yaml.fill((await yaml.inputValue()).replace("event: go", "event: greet"));
    await page.button("Graph").click();
    page.once("dialog", (dialog) => dialog.accept());
    await page.reload();
    await page.hasStatus("Not saved");
    await page.button("Publish").click();
    await page.hasStatus("Version 1");
    expect(parse((await api("GET /definitions/greeting")).body.source)).toMatchObject({
      steps: { hello: { type: "waitForEvent", with: { event: "greet" } } },
      edges: [
        { from: "start", to: "hello" },
        { from: "hello", event: "received", to: "end" },
      ],
    });

    await page.button("Run").click();
    await page.getByLabel("Instance id").fill("first");
    await page.confirm("Start");
    await step("hello").locator(".waiting").waitFor();
    await client.raiseEvent("first", "greet", "world");
    await step("hello").locator(".done").waitFor();
    await page.sees('"Hello, world"');
  });

  it("keeps a file's comments and meaning through an edit, and shows a process that is written in code", async () => {
    const { sidecar, api, client, address } = await startStack({ db: "sqlite" });
    const source = readFileSync(`${ROOT}samples/definitions/document-approval.yaml`, "utf8");
    await api("POST /definitions/documentApproval/publish", { source });
    const page = await openStudio(sidecar.httpUrl(), "/definitions/documentApproval");
    await page.getByLabel("Step review").click();
    await page.getByLabel("Assignee").fill("editors");
    await page.button("YAML").click();
    const unpadded = (await page.getByRole("textbox", { name: "YAML" }).inputValue()).replace(/\[ (.*) \]/g, "[$1]");
    expect(unpadded).toBe(source.replace("reviewers", "editors"));

    const yaml = page.getByRole("textbox", { name: "YAML" });
    const aliased = "steps:\n  a: &same { type: log }\n  # About b\n  b: *same\n  c: *same\nedges: []\n";
    await yaml.fill(aliased);
    await page.getByLabel("Version").selectOption("1");
    await page.getByLabel("Title").fill("An edit of an old version");
    await page.getByLabel("Version").selectOption("");
    await page.getByLabel("Step b").click();
    await page.getByLabel("Step name").fill("renamed");
    await page.getByLabel("Step name").press("Enter");
    await page.getByLabel("Step a").click();
    await page.keyboard.press("Delete");
    await page.button("YAML").click();
    expect(await yaml.inputValue()).toMatch(/^steps:\n {2}# About b\n {2}renamed:\n {4}type: log\n {2}c:/);
    await api("PUT /definitions/documentApproval/draft", { source: "name: elsewhere" });
    await page.button("Save draft").click();
    await page.sees("Another draft has been saved meanwhile");
    expect((await api("GET /definitions/documentApproval?version=0")).body.source).toBe("name: elsewhere");
    await page.button("Save draft").click();
    await page.hasStatus("Draft");

    const runtime = new WorkflowRuntime({ address });
    createChatbot(() => "Hi").registerWith(runtime);
    await runtime.start();
    await client.scheduleNewWorkflow("chatbot", "Hello", "chat");
    await page.goto(`${sidecar.httpUrl()}/#/instances/chat`);
    await page
      .locator(".node.done")
      .first()
      .waitFor()
      .finally(() => runtime.stop());
  });

  it("fits the graph to its frame, and holds it still from the moment that a step is pressed", async () => {
    const { sidecar, api } = await startStack({ db: "sqlite" });
    await api("PUT /definitions/one/draft", { source: "steps:\n  a: { type: log }\nedges: []\n" });
    const page = await openStudio(sidecar.httpUrl(), "/definitions/one");
    await page.getByRole("region", { name: "Faults" }).waitFor();

    const tops = await page.getByLabel("Step a").evaluate(async (step) => {
      const [frame, faults] = [step.closest(".react-flow"), document.querySelector(".faults")];
      const settledTop = async () => {
        for (let frames = 0; frames < 5; frames++) await new Promise(requestAnimationFrame);
        return step.getBoundingClientRect().top;
      };
      const atFirst = await settledTop();
      faults.style.marginTop = "100px";
      // The press comes in the very frame in which the size changes.
      await new Promise((resolve) => new ResizeObserver(resolve).observe(frame));
      step.dispatchEvent(new PointerEvent("pointerdown", { bubbles: true }));
      const atPress = step.getBoundingClientRect().top;
      faults.style.marginTop = "200px";
      return { atFirst, atPress, afterwards: await settledTop() };
    });
    expect(tops.afterwards).toBe(tops.atPress);
    expect(tops.atPress).toBeLessThan(tops.atFirst);
  });
});
