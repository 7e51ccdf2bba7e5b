import type { Policy, Report } from '@spanwise/agent/internal';
import type { AgentRow } from '../api/status.ts';
import { originOf } from '../model/origin.ts';

const MAX_AGENTS = 20_000;
const FORGET_AFTER_MS = 3_600_000;
/** An agent that has not reported, or not taken a new policy, for this many epochs is in trouble. */
const PATIENCE_EPOCHS = 3;

type Entry = Omit<AgentRow, 'health'> & { readonly firstReportMs: number; readonly policyKey: string };

/** Who has reported lately, and with which policy. */
export class AgentRoster {
  /** The longest silent first. */
  private readonly agents = new Map<string, Entry>();
  /** For each service, its latest policies. One changes at most once an epoch, but for pins. */
  private readonly recent = new Map<string, { id: string; sinceMs: number }[]>();
  private readonly patienceMs: number;
  private readonly now: () => number;

  constructor(epochMs: number, now: () => number) {
    this.patienceMs = Math.max(2000, epochMs * PATIENCE_EPOCHS);
    this.now = now;
  }

  reportAccepted(report: Report): void {
    const { agentId, service, resource, policyId, dryRun, problem } = report;
    const lastReportMs = this.now();
    const firstReportMs = this.agents.get(agentId)?.firstReportMs ?? lastReportMs;
    const [host, version] = ['host.name', 'service.version'].map((key) => resource[key]?.toString().slice(0, 100));
    this.agents.delete(agentId);
    this.agents.set(agentId, {
      agentId,
      service,
      host,
      version,
      policyId,
      dryRun,
      problem,
      firstReportMs,
      lastReportMs,
      // The first release's agents ask for their policy by name alone.
      policyKey: report.requests ? originOf(report).serviceId : service,
    });
    for (const [id, agent] of this.agents) {
      if (this.agents.size <= MAX_AGENTS && lastReportMs - agent.lastReportMs < FORGET_AFTER_MS) break;
      this.agents.delete(id);
    }
  }

  policyChanged(service: string, { id }: Policy): void {
    const all = [...(this.recent.get(service) ?? []), { id, sinceMs: this.now() }];
    this.recent.set(
      service,
      all.slice(
        Math.max(
          0,
          all.findLastIndex(({ sinceMs }) => sinceMs < this.now() - 2 * this.patienceMs),
        ),
      ),
    );
  }

  /** Those in trouble first. */
  rows(): AgentRow[] {
    const rows = [...this.agents.values()].map(({ firstReportMs, policyKey, ...agent }): AgentRow => {
      const policies = this.recent.get(policyKey) ?? [];
      const due = policies.findLastIndex(
        ({ sinceMs }) => Math.max(sinceMs, firstReportMs) < agent.lastReportMs - this.patienceMs,
      );
      const isBehind = due >= 0 && !policies.slice(due).some(({ id }) => id === agent.policyId);
      return {
        ...agent,
        health: this.now() - agent.lastReportMs > this.patienceMs ? 'silent' : isBehind ? 'behind' : 'healthy',
      };
    });
    const isWell = (row: AgentRow): number => Number(row.health === 'healthy' && row.problem === undefined);
    return rows.sort(
      (a, b) => isWell(a) - isWell(b) || a.service.localeCompare(b.service) || a.agentId.localeCompare(b.agentId),
    );
  }
}
