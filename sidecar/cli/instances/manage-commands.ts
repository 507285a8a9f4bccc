import type { Command } from "commander";
import { quote } from "../../../src/common/errors.js";
import type { Api } from "../api.js";
import { withCodec } from "../codec.js";
import { addClientCommand, type ClientFlags, show, withApi } from "../commands.js";
import { wholeNumber } from "../input/flags.js";
import { type PayloadFlags, readPayload, withPayload } from "../input/payload.js";

type Flags<Own> = ClientFlags & PayloadFlags & Partial<Own>;

const WITH_REASON = {
  suspend: { help: "have an instance take no step until it is resumed", done: "Suspended", why: "under review" },
  resume: { help: "have a suspended instance go on", done: "Resumed", why: "reviewed" },
  cancel: { help: "have an instance clean up and end", done: "Requested the cancellation of", why: "out of stock" },
  rewind: { help: "have a failed instance go on from before its failure", done: "Rewound", why: "the bank is back" },
};

export function addManageCommands(program: Command): void {
  const raising = addClientCommand(program, "raise", "send an event to an instance", [
    "perdure raise order-81 approval true",
    "perdure raise order-81 shipped --file parcel.json",
  ])
    .argument("<id>", "the instance")
    .argument("<event>", "its name; it is kept until the workflow waits for it");
  withPayload(withCodec(raising), "payload")
    .option("--correlation-id <id>", "only a wait with this correlation id takes it")
    .action(withApi(raise));

  for (const verb of ["suspend", "resume", "cancel"] as const) addWithReason(program, verb);

  const terminating = addClientCommand(program, "terminate", "end an instance at once, with no cleanup", [
    "perdure terminate order-81",
    `perdure terminate order-81 '"a duplicate"' --recursive`,
  ]).argument("<id>", "the instance");
  withPayload(withCodec(terminating), "output").option("--recursive", "its children too").action(withApi(terminate));

  addWithReason(program, "rewind");

  const forking = addClientCommand(program, "fork", "start a copy that runs one step again and goes on", [
    "perdure fork order-81 2",
    `perdure fork order-81 2 '{"cents": 999}' --id order-81-b`,
  ])
    .argument("<id>", "the instance to copy")
    .argument("<step>", 'its number, as "perdure history" shows it', wholeNumber(0));
  withPayload(withCodec(forking), "input")
    .option("--id <id>", "the copy's id (default: a new UUID)")
    .action(withApi(fork));
}

function addWithReason(program: Command, verb: keyof typeof WITH_REASON): void {
  const { help, done, why } = WITH_REASON[verb];
  const act = async (api: Api, flags: Flags<{ reason: string }>, instanceId: string): Promise<void> => {
    await api.call(`${verb}Instance`, { instanceId }, { reason: flags.reason });
    show(flags, undefined, [`${done} ${quote(instanceId)}.`]);
  };
  addClientCommand(program, `${verb} <id>`, help, [`perdure ${verb} order-81 --reason "${why}"`])
    .option("--reason <text>", "why, for the record")
    .action(withApi(act));
}

async function raise(
  api: Api,
  flags: Flags<{ correlationId: string }>,
  instanceId: string,
  name: string,
  argument?: string,
): Promise<void> {
  const { payload, encoded } = api.outgoing(await readPayload("payload", argument, flags));
  await api.call("raiseEvent", { instanceId, name, correlationId: flags.correlationId, encoded }, payload);
  show(flags, undefined, [`Raised ${quote(name)} in ${quote(instanceId)}.`]);
}

async function terminate(
  api: Api,
  flags: Flags<{ recursive: boolean }>,
  instanceId: string,
  argument?: string,
): Promise<void> {
  const { payload: output, encoded } = api.outgoing(await readPayload("output", argument, flags));
  await api.call("terminateInstance", { instanceId, encoded }, { output, recursive: flags.recursive });
  show(flags, undefined, [`Terminated ${quote(instanceId)}.`]);
}

async function fork(
  api: Api,
  flags: Flags<{ id: string }>,
  instanceId: string,
  taskId: number,
  argument?: string,
): Promise<void> {
  const { payload: input, encoded } = api.outgoing(await readPayload("input", argument, flags));
  const body = { taskId, instanceId: flags.id, input };
  const copy = await api.call("forkInstance", { instanceId, encoded }, body);
  show(flags, copy, [copy.instanceId]);
}
