name: syncContacts
steps:
  each: { type: forEach, with: { items: input.contacts } }
  push: { type: activity, with: { name: "push${input.crm}" } }
  report: { type: log, with: { message: "Synced ${size(steps.push)} contacts" } }
edges:
  - { from: start, to: each }
  - { from: each, event: item, to: push }
  - { from: each, to: report }
  - { from: report, to: end }
