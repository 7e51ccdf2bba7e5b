import type { Report } from '@spanwise/agent/internal';
import type { AgentProblem, Overview } from '../api/ranking.ts';

const EPOCHS_REMEMBERED = 3;
const MAX_AGENTS = 100_000;
const MAX_PROBLEMS = 100;

/** The agents that have reported in the last few epochs. */
export class RecentAgents {
  private readonly agents = new Map<string, { tick: number; dryRun: boolean; trouble: AgentProblem | undefined }>();

  add({ agentId, dryRun, service, problem }: Report, tick: number): void {
    if (this.agents.size >= MAX_AGENTS && !this.agents.has(agentId)) return;
    this.agents.set(agentId, { tick, dryRun, trouble: problem ? { service, problem } : undefined });
  }

  /** Call as each epoch begins. */
  forgetSilent(tick: number): void {
    for (const [agentId, agent] of this.agents) if (agent.tick < tick - EPOCHS_REMEMBERED) this.agents.delete(agentId);
  }

  summary(): Pick<Overview, 'agents' | 'dryRunAgents' | 'problems'> {
    const recent = [...this.agents.values()];
    const problems = new Map(recent.flatMap(({ trouble }) => (trouble ? [[JSON.stringify(trouble), trouble]] : [])));
    return {
      agents: recent.length,
      dryRunAgents: recent.filter((agent) => agent.dryRun).length,
      problems: [...problems.values()].slice(0, MAX_PROBLEMS),
    };
  }
}
