name: orderWebhook
triggers:
  - http: { method: POST, path: /orders }
steps:
  save: { type: activity, with: { name: saveOrder, input: { id: "${input.orderId}" } } }
  answer: { type: respond, with: { status: 201, body: { id: "${steps.save.id}" } } }
edges:
  - { from: start, to: save }
  - { from: save, to: answer }
  - { from: answer, to: end }
