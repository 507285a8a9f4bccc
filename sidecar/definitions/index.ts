// Stored definitions: step graphs in YAML or JSON. This checks them, turns them into workflows, and has their HTTP step.

export { BUILT_IN_STEPS, checkCatalog } from "./catalog.js";
export { type Checked, type CheckOptions, checkDefinition, type DefinitionFault } from "./check.js";
export { type HostOptions, hostDefinitions, hostRequests, type Published } from "./host.js";
export { DEFINITION_SCHEMA } from "./schema.js";
export { triggersOf } from "./triggers.js";
