name: lookupCustomer
steps:
  get: { type: http, with: { url: "https://crm.example.com/customers/${input.id}" } }
  missing: { type: if, with: { condition: data.status == 404 } }
  create: { type: activity, with: { name: createCustomer, input: "${input}" } }
edges:
  - { from: start, to: get }
  - { from: get, to: missing }
  - { from: missing, event: "yes", to: create }
  - { from: missing, event: "no", to: end, data: "${data.body}" }
  - { from: create, to: end }
