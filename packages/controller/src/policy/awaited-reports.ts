/** An agent that has missed this many epochs is no longer waited for. */
const EPOCHS_AWAITED = 2;
/** An agent's clock and timers can run a little fast. */
const EARLY_SHARE = 0.1;

/** Knows whose reports an epoch still lacks, so that learning need wait no longer than they take. */
export class AwaitedReports {
  private readonly epochMs: number;
  private readonly lastReportMs = new Map<string, number>();
  private missing = new Set<string>();
  private onComplete: (() => void) | undefined;

  constructor(epochMs: number) {
    this.epochMs = epochMs;
  }

  reportArrived(agentId: string, nowMs: number): void {
    this.lastReportMs.set(agentId, nowMs);
    if (this.missing.delete(agentId) && this.missing.size === 0) this.onComplete?.();
  }

  /**
   * Call as an epoch ends. Reports were due over its last `spreadMs`, so one from before that is a late one of the epoch
   * before. The promise resolves when no agent's is missing. Where there are no agents it never does.
   */
  untilComplete(endMs: number, spreadMs: number): Promise<void> {
    const dueFromMs = endMs - spreadMs - this.epochMs * EARLY_SHARE;
    this.missing = new Set();
    for (const [agentId, atMs] of this.lastReportMs) {
      if (atMs < dueFromMs - this.epochMs * EPOCHS_AWAITED) this.lastReportMs.delete(agentId);
      else if (atMs < dueFromMs) this.missing.add(agentId);
    }
    return new Promise((resolve) => {
      this.onComplete = resolve;
      if (this.missing.size === 0 && this.lastReportMs.size > 0) resolve();
    });
  }
}
