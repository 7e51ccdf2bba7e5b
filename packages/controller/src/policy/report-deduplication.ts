import type { Report } from '@spanwise/agent/internal';

type Receipt = Pick<Report, 'agentId' | 'sequence'>;

const MAX_AGENTS = 100_000;

/** Remembers each agent's latest report. An agent sends them in order, so that is enough to tell a repeat. */
export class ReportDeduplication {
  /** In order of the latest report, so that the longest silent is the first to be forgotten. */
  private readonly sequences = new Map<string, number>();

  has({ agentId, sequence }: Receipt): boolean {
    return sequence <= (this.sequences.get(agentId) ?? -1);
  }

  add(receipt: Receipt): void {
    if (this.has(receipt)) return;
    this.sequences.delete(receipt.agentId);
    this.sequences.set(receipt.agentId, receipt.sequence);
    if (this.sequences.size > MAX_AGENTS) this.sequences.delete(this.sequences.keys().next().value as string);
  }
}
