import type { MONITORING } from "../../src/api/monitoring.js";
import { InvalidArgumentError } from "../../src/common/errors.js";
import { millisIn, parseTime } from "./conversions.js";
import type { Handlers } from "./handler.js";

const MAX_SPAN = 3_650 * 86_400_000;
export const MONITORING_HANDLERS: Handlers<typeof MONITORING> = {
  getOverview({ span, periods }, { operations }) {
    const millis = millisIn("span", span);
    if (millis < 1_000 || millis > MAX_SPAN) throw new InvalidArgumentError("span must be from 1s to 3650d.");
    return operations.monitoring.overview(millis, periods);
  },

  async listAudit({ from, to, pageSize: limit, cursor, ...search }, { operations }) {
    const page = await operations.monitoring.audit(
      { ...search, from: parseTime(from), to: parseTime(to), limit },
      cursor,
    );
    return { ...page, entries: page.entries.map((entry) => ({ ...entry, time: new Date(entry.time) })) };
  },
};
