name: fraudCheck
steps:
  score: { type: activity, with: { name: scoreOrder } }
  hold: { type: userTask, with: { title: Check this order } }
  ship: { type: activity, with: { name: ship, input: "${input}" } }
edges:
  - { from: start, to: score }
  - { from: score, to: hold, when: data.risk > 0.8 }
  - { from: score, to: ship }
  - { from: hold, event: completed, to: ship }
  - { from: ship, to: end }
