name: ticketRouting
inputs:
  type: object
  required: [priority]
  properties: { priority: { enum: [low, normal, urgent] } }
steps:
  route: { type: switch, with: { value: input.priority, cases: [low, normal, high] } }
  queue: { type: activity, with: { name: enqueue } }
  page: { type: activity, with: { name: pageOnCall } }
edges:
  - { from: start, to: route }
  - { from: route, event: low, to: queue }
  - { from: route, event: normal, to: queue }
  - { from: route, event: high, to: page }
  - { from: queue, to: end }
  - { from: page, to: end }
