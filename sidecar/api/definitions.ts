import type { DEFINITIONS } from "../../src/api/definitions.js";
import type { Handlers } from "./handler.js";

export const DEFINITION_HANDLERS: Handlers<typeof DEFINITIONS> = {
  listDefinitions: (parameters, { operations }) => operations.definitions.list(parameters.cursor),

  async checkDefinition(_, { operations }, body) {
    const { definition, faults } = await operations.definitions.check(body.source);
    return { name: definition?.name, faults };
  },

  getDefinition: ({ name, version }, { operations }) => operations.definitions.get(name, version),

  deleteDefinition: ({ name }, { operations, request }) => operations.definitions.delete(name, request),

  saveDraft: async ({ name }, { operations, request }, body) => ({
    faults: await operations.definitions.saveDraft(name, body, request),
  }),

  deleteDraft: ({ name }, { operations, request }) => operations.definitions.deleteDraft(name, request),

  publishDefinition: async ({ name }, { operations, request }, body) => ({
    name,
    version: await operations.definitions.publish(name, body.source, request),
  }),

  listSteps: async (_, { operations }) => ({ steps: await operations.definitions.catalog() }),
};
