name: averageRating
inputs:
  type: object
  required: [products]
  properties:
    products:
      { type: array, minItems: 1, items: { type: object, required: [id], properties: { id: { type: string } } } }
variables: { sum: 0 }
outputs:
  average: ${double(vars.sum) / size(steps.each)}
steps:
  each: { type: forEach, with: { items: input.products, concurrency: 4 } }
  rate: { type: activity, with: { name: ratingOf, input: "${item.id}" }, retry: { maxAttempts: 3 } }
  add: { type: set, with: { variables: { sum: "${vars.sum + data}" } } }
edges:
  - { from: start, to: each }
  - { from: each, event: item, to: rate }
  - { from: rate, to: add }
  - { from: add, to: each, function: collect }
  - { from: each, to: end }
