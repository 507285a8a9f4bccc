name: newsletter
triggers:
  - schedule: { cron: "0 9 * * 1", timeZone: Europe/Berlin }
steps:
  load: { type: activity, with: { name: listSubscribers } }
  each: { type: forEach, with: { items: data, concurrency: 10 } }
  send: { type: activity, with: { name: sendMail, input: { to: "${item.email}" } } }
edges:
  - { from: start, to: load }
  - { from: load, to: each }
  - { from: each, to: send }
  - { from: send, to: end }
