name: ageCheck
steps:
  adult: { type: if, with: { condition: "${input.age >= 18}" } }
  welcome: { type: activity, name: sendWelcome }
edges:
  - { from: start, to: adult }
  - { from: adult, event: true, to: welcome }
  - { from: adult, event: "false", to: end }
  - { from: welcome, to: end }
