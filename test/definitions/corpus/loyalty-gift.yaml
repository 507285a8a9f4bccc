name: loyaltyGift
steps:
  gold: { type: activity, with: { name: sendGoldGift } }
  silver: { type: activity, with: { name: sendSilverGift } }
  plain: { type: activity, with: { name: sendCard } }
edges:
  - { from: start, to: gold, when: input.points >= 1000 }
  - { from: start, to: silver, when: input.points >= 500 }
  - { from: start, to: plain, when: input.points < 500 }
  - { from: gold, to: end }
  - { from: silver, to: end }
  - { from: plain, to: end }
