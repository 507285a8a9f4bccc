name: weatherReport
steps:
  fetch: { type: http, with: { url: "https://api.example.com/weather", query: { city: "${input.city}" } } }
  cold: { type: if, with: { condition: steps.fetch.temperature < 5 } }
  warn: { type: activity, with: { name: sendFrostWarning } }
edges:
  - { from: start, to: fetch }
  - { from: fetch, to: cold }
  - { from: cold, event: "yes", to: warn }
  - { from: warn, to: end }
