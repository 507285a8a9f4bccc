import { escapeControls, type Line, type Span, styled, textOf } from "./terminal.js";

export type Columns<Row> = Record<string, (row: Row) => Span | undefined>;

const GAP = 2;
const WIDE = /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60]/gu;
const INVISIBLE = /[\p{Mn}\p{Me}\p{Cf}]/gu;

/** Nothing is cut, so that any id can be copied from it. */
export function table<Row>(rows: readonly Row[], columns: Columns<Row>): Line[] {
  const headings = Object.keys(columns).map((heading) => styled("dim", heading));
  const cells = [headings, ...rows.map((row) => Object.values(columns).map((cell) => cell(row) ?? "-"))];
  const widths = headings.map((_, at) => cells.reduce((most, row) => Math.max(most, widthOf(row[at] ?? "")), 0));
  return cells.map((row) => row.flatMap((cell, at) => [cell, " ".repeat((widths[at] ?? 0) - widthOf(cell) + GAP)]));
}

/** Labels, each with its lines beside it. One without any is left out. */
export function fields(all: Record<string, string | readonly Line[] | undefined>): Line[] {
  const shown = Object.entries(all)
    .map(([label, value = []]) => ({ label, lines: typeof value === "string" ? [value] : value }))
    .filter(({ lines }) => lines.length > 0);
  const width = Math.max(...shown.map(({ label }) => label.length)) + GAP;
  return shown.flatMap(({ label, lines }) =>
    lines.map((line, at) => [styled("dim", (at === 0 ? label : "").padEnd(width)), ...[line].flat()]),
  );
}

/** In cells of a terminal. */
function widthOf(span: Span): number {
  return [...escapeControls(textOf(span)).replace(INVISIBLE, "").replace(WIDE, "  ")].length;
}
