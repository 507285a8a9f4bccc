name: onboarding
steps:
  split: { type: fork }
  laptop: { type: activity, with: { name: orderLaptop } }
  account: { type: activity, with: { name: createAccount } }
  ready: { type: join }
  welcome: { type: activity, with: { name: sendWelcome } }
edges:
  - { from: start, to: split }
  - { from: split, to: laptop }
  - { from: split, to: account }
  - { from: laptop, to: ready }
  - { from: account, to: ready }
  - { from: ready, to: welcome }
  - { from: welcome, to: end }
