import { randomUUID } from 'node:crypto';
import { decodeReport, type Report, WireError } from '@spanwise/agent/internal';
import type { Span } from '../../model/span.ts';
import { slim } from '../../pipeline/slim-span.ts';
import type { ControllerCore } from '../../replay/controller-core.ts';
import type { Letter } from '../../storage/exchange.ts';

// Controllers of different releases read each other's letters during an upgrade. Add fields, and change none.

export const reportLetter = ({ agentId, sequence }: Report, body: Uint8Array): Letter => ({
  // In this form an agent's reports sort in the order in which it sent them.
  id: `${agentId} ${String(sequence).padStart(16, '0')}`,
  kind: 'report',
  body,
});

/** The spans have their operations, and only what assembly and learning need. */
export const spansLetter = (spans: readonly Span[]): Letter => ({
  id: randomUUID(),
  kind: 'spans',
  body: Buffer.from(JSON.stringify(spans.map((span) => slim(span, span.traceId)))),
});

function open({ kind, body }: Letter, core: ControllerCore, take: (report: Report) => void): number {
  if (kind === 'report') {
    try {
      const report = decodeReport(body);
      take(report);
      return report.operations.length + report.spans.length;
    } catch (error) {
      // A controller of a later release has taken a later wire version.
      if (error instanceof WireError) return 0;
      throw error;
    }
  }
  const spans: Span[] = kind === 'spans' ? JSON.parse(String(body)) : [];
  for (const span of spans) core.assembler.add(span, core.tick);
  return spans.length;
}

/** Returns the work done. */
export const deliver = (letter: Letter, core: ControllerCore): number =>
  open(letter, core, (report) => core.accept(report));

/** A report that its agent's later ones have overtaken would teach nothing, but its traces still need assembling. */
export const deliverLate = (letter: Letter, core: ControllerCore): number =>
  open(letter, core, (report) =>
    core.ledger.has(report) ? core.assembler.addReport(report, core.tick) : core.accept(report),
  );
