import type { Rig } from "../rig.js";
import type { Feature } from "../sdks.js";

export interface Scenario {
  name: string;
  /** It is left out only for an SDK that lacks one of these. */
  needs: Feature[];
  /** `has` is for a scenario that can check the same thing in another way. */
  run(rig: Rig, has: (feature: Feature) => boolean): Promise<void>;
}

export function scenario(name: string, needs: Feature[], run: Scenario["run"]): Scenario {
  return { name, needs, run };
}
