// The forms for what every step, every edge and every process has. A step's own settings come from the catalog.

const line = (title: string, description: string) => ({ type: "string", maxLength: 200, title, description });
const templates = (description: string) => ({ type: "object", "x-expression": "template", description });
const onError = { title: "On an error that no edge takes", enum: ["fail", "retry", "incident"] };
const retry = {
  type: "object",
  properties: { maxAttempts: { type: "integer", minimum: 1 }, initialDelay: { description: "Such as 5s." } },
};

export const STEP_FIELDS = {
  properties: {
    title: line("Title", "Shown in the place of its name."),
    join: { title: "Parameters that a call needs", enum: ["all", "any", "race"] },
    timeout: { description: "For a call, such as 30s." },
    compensate: line("Undone by", "The step that undoes it, if the process fails or is cancelled."),
    onError,
    retry,
  },
};

const route = {
  event: line("Event", "Default: result."),
  when: { type: "string", "x-expression": "expression", title: "Only when", description: "Such as data.total > 100." },
  data: { title: "Sends", description: "A template. Default: the event's data." },
};

export const EDGE_FIELDS = {
  properties: {
    ...route,
    function: line("Function", "Default: run."),
    parameter: line("Parameter", "Default: input."),
  },
};

export const TO_CALLER_FIELDS = { properties: { ...route, as: line("As", "The event's name for the caller.") } };

export const PROCESS_FIELDS = {
  properties: {
    title: { type: "string", maxLength: 200 },
    description: { type: "string" },
    variables: templates("What each begins with."),
    outputs: templates("Default: what is sent to the end."),
    onError,
    timeout: { description: "For the whole process, such as 30d." },
    inputs: { description: "A JSON Schema that the input must fit." },
    triggers: { description: 'Such as [{"event": "orderPlaced"}].' },
  },
};
