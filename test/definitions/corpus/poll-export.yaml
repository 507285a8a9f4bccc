name: pollExport
variables: { done: false }
steps:
  waiting: { type: while, with: { condition: "!vars.done" } }
  check: { type: http, with: { url: "https://api.example.com/exports/${input.id}" } }
  remember: { type: set, with: { variables: { done: "${data.status == 'finished'}" } } }
  pause: { type: delay, with: { duration: 5000 } }
edges:
  - { from: start, to: waiting }
  - { from: waiting, event: body, to: check }
  - { from: check, to: remember }
  - { from: remember, to: pause }
  - { from: pause, to: waiting }
  - { from: waiting, to: end }
