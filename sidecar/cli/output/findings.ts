import type { ResultOf } from "../../../src/api/operations.js";
import { quote } from "../../../src/common/errors.js";
import { note, styled } from "./terminal.js";

type Findings = ResultOf<"saveDraft">;
type Finding = Findings["faults"][number];

/** The faults of a definition and then its warnings, in the form that editors turn into links. */
export function noteFindings(file: string, { faults, warnings }: Findings, { withPointers = false } = {}): void {
  const placeOf = ({ line, column }: Finding): string =>
    `${[file, line, column].filter((part) => part !== undefined).join(":")}: `;
  const textOf = ({ message, pointer, code }: Finding): string =>
    [message, withPointers && pointer && `(at ${quote(pointer)})`, code && `[${code}]`].filter(Boolean).join(" ");
  const lines = [
    ...faults.map((fault) => [placeOf(fault), textOf(fault)]),
    ...warnings.map((warning) => [placeOf(warning), styled("yellow", "warning: "), textOf(warning)]),
  ];
  if (lines.length > 0) note(lines);
}
