import type { Report } from '@spanwise/agent/internal';
import type { AgentProblem } from '../api/ranking.ts';

type Receipt = Pick<Report, 'agentId' | 'sequence'> & Partial<Pick<Report, 'dryRun' | 'service' | 'problem'>>;

const MAX_AGENTS = 100_000;
const MAX_PROBLEMS = 100;

/** Remembers each agent's latest report. An agent sends them one at a time and in order, so that is enough. */
export class ReportLedger {
  /** In order of the latest report, so that the longest silent is the first to be forgotten. */
  private readonly agents = new Map<
    string,
    { sequence: number; tick: number; dryRun: boolean; trouble?: AgentProblem }
  >();

  has({ agentId, sequence }: Receipt): boolean {
    return sequence <= (this.agents.get(agentId)?.sequence ?? -1);
  }

  /** Notes a report. False for one that was counted before. */
  isNew(report: Receipt, tick: number): boolean {
    const { agentId, sequence, dryRun = false, service = '', problem } = report;
    if (this.has(report)) return false;
    this.agents.delete(agentId);
    this.agents.set(agentId, { sequence, tick, dryRun, trouble: problem ? { service, problem } : undefined });
    if (this.agents.size > MAX_AGENTS) this.agents.delete(this.agents.keys().next().value as string);
    return true;
  }

  agentsSince(tick: number): { agents: number; dryRunAgents: number; problems: AgentProblem[] } {
    const recent = [...this.agents.values()].filter((agent) => agent.tick >= tick);
    const problems = new Map(recent.flatMap(({ trouble }) => (trouble ? [[JSON.stringify(trouble), trouble]] : [])));
    return {
      agents: recent.length,
      dryRunAgents: recent.filter((agent) => agent.dryRun).length,
      problems: [...problems.values()].slice(0, MAX_PROBLEMS),
    };
  }
}
