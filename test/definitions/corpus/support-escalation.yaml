name: supportEscalation
steps:
  answer: { type: userTask, with: { title: "Answer ticket ${input.id}", assignee: support } }
  nudgeAfter: { type: delay, with: { duration: 4h } }
  nudge: { type: activity, with: { name: nudgeTeam } }
  deadline: { type: delay, with: { duration: 2d } }
  escalate: { type: activity, with: { name: escalate } }
edges:
  - { from: start, to: answer }
  - { from: start, to: nudgeAfter }
  - { from: start, to: deadline }
  - { from: start, event: withdrawn, to: end, data: withdrawn }
  - { from: nudgeAfter, to: nudge }
  - { from: deadline, to: escalate }
  - { from: escalate, to: end, data: escalated }
  - { from: answer, event: completed, to: end, data: answered }
