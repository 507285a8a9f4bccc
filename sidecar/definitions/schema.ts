import { z } from "zod";
import { definitionShape } from "../../src/process/shape.js";
import type { JsonSchema } from "../../src/triggers/forms.js";

/** The shape of a definition, for editors. `checkDefinition` finds more, such as a dangling edge. */
export const DEFINITION_SCHEMA: JsonSchema = {
  ...z.toJSONSchema(definitionShape, { io: "input" }),
  title: "Perdure process definition",
};
