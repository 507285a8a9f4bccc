// Every operation of the API, declared once: its name, route, action, parameters, body and answers. The sidecar's
// handlers, the REST routes, the OpenAPI document, the client and the command line all take them from here.
// This folder loads zod, so the client imports only its types.

import type { z } from "zod";
import { ACCESS } from "./access.js";
import { DEFINITIONS } from "./definitions.js";
import { INSTANCES } from "./instances.js";
import type { BeforeJson } from "./json.js";
import { LIVE } from "./live.js";
import { MESSAGES } from "./messages.js";
import { MONITORING } from "./monitoring.js";
import { OUTBOX } from "./outbox.js";
import { PROCESSES } from "./processes.js";
import { TASKS } from "./tasks.js";
import { TRIGGERS } from "./triggers.js";
import { WORKERS } from "./workers.js";

/** By name, in the order of the OpenAPI document. */
export const OPERATIONS = {
  ...INSTANCES,
  ...PROCESSES,
  ...MESSAGES,
  ...TRIGGERS,
  ...TASKS,
  ...LIVE,
  ...DEFINITIONS,
  ...MONITORING,
  ...ACCESS,
  ...WORKERS,
  ...OUTBOX,
};

type Declared = typeof OPERATIONS;

export type OperationName = keyof Declared;
export type LiveOperationName = {
  [Name in OperationName]: Declared[Name] extends { isLive: true } ? Name : never;
}[OperationName];
/** The operations that answer once. */
export type UnaryOperationName = Exclude<OperationName, LiveOperationName>;

type BodySchema<Name extends OperationName> = Declared[Name] extends { body: infer Body } ? Body : z.ZodUndefined;
type DataIn<Answer> = Answer extends readonly [number, infer Schema, ...unknown[]] ? z.output<Schema> : undefined;

/** What a caller gives. */
export type ParametersOf<Name extends OperationName> = BeforeJson<z.input<Declared[Name]["parameters"]>>;
export type BodyOf<Name extends OperationName> = BeforeJson<z.input<BodySchema<Name>>>;

/** The parameters and the body, as the arguments of a call. Those that need hold nothing can be left out. */
export type ArgumentsOf<Name extends OperationName> =
  undefined extends BodyOf<Name>
    ? Record<never, never> extends ParametersOf<Name>
      ? [parameters?: ParametersOf<Name>, body?: BodyOf<Name>]
      : [parameters: ParametersOf<Name>, body?: BodyOf<Name>]
    : [parameters: ParametersOf<Name>, body: BodyOf<Name>];

/** What a handler gets, with the defaults filled in. */
export type ParsedParameters<Name extends OperationName> = z.output<Declared[Name]["parameters"]>;
export type ParsedBody<Name extends OperationName> = z.output<BodySchema<Name>>;

/** What a caller gets back, as JSON has it. For a live operation, that is the data of each event. */
export type ResultOf<Name extends OperationName> = DataIn<Declared[Name]["answers"][number]>;
export type StatusOf<Name extends OperationName> = Declared[Name]["answers"][number][0];
