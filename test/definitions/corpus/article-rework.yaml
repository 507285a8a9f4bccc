name: articleRework
steps:
  entry: { type: join, join: any }
  review:
    type: userTask
    with:
      title: Review the article
      schema:
        type: object
        required: [verdict]
        properties: { verdict: { enum: [accept, revise] } }
  revise: { type: userTask, with: { title: Revise the article } }
edges:
  - { from: start, to: entry, parameter: first }
  - { from: revise, event: completed, to: entry, parameter: again }
  - { from: entry, to: review }
  - { from: review, event: completed, to: end, when: data.verdict == "accepted" }
  - { from: review, event: completed, to: revise, when: data.verdict == "revise" }
