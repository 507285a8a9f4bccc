import type { DEFINITIONS } from "../../src/api/definitions.js";
import type { Handlers } from "./handler.js";

export const DEFINITION_HANDLERS: Handlers<typeof DEFINITIONS> = {
  listDefinitions: (parameters, { operations }) => operations.definitions.list(parameters.cursor),

  async checkDefinition({ strict }, { operations }, body) {
    const { definition, faults, warnings } = await operations.definitions.check(body.source, { strict });
    return { name: definition?.name, faults, warnings };
  },

  getDefinition: ({ name, version }, { operations }) => operations.definitions.get(name, version),

  deleteDefinition: ({ name }, { operations, request }) => operations.definitions.delete(name, request),

  async saveDraft({ name }, { operations, request }, body) {
    const { faults, warnings } = await operations.definitions.saveDraft(name, body, request);
    return { faults, warnings };
  },

  deleteDraft: ({ name }, { operations, request }) => operations.definitions.deleteDraft(name, request),

  publishDefinition: async ({ name, strict }, { operations, request }, { source }) => ({
    name,
    ...(await operations.definitions.publish(name, { source, strict }, request)),
  }),

  listSteps: async (_, { operations }) => ({ steps: await operations.definitions.catalog() }),
};
