name: splitBill
inputs:
  type: object
  required: [total, people]
  properties: { total: { type: number }, people: { type: array }, tip: { type: number } }
outputs:
  share: ${(input.total + input.tip) / size(input.people)}
steps: {}
edges:
  - { from: start, to: end }
