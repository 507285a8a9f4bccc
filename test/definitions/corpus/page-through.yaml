name: pageThrough
inputs:
  account: { type: string }
variables: { page: 1 }
steps:
  more: { type: while, with: { condition: vars.page <= 10 } }
  fetch: { type: http, with: { url: api.example.com/items, query: { page: "${vars.page}" } } }
edges:
  - { from: start, to: more }
  - { from: more, event: body, to: fetch }
  - { from: more, to: end }
