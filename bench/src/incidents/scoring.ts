import type { Incident } from '../../../packages/controller/src/api/incidents.ts';
import type { Episode, ExpectedCause } from './episode.ts';

/** An onset can be estimated a little early, and effects can begin after their cause has been undone. */
const SLACK_MS = { before: 15_000, after: 15_000 };

export interface EpisodeScore {
  readonly name: string;
  /** Whether the first incidents to open, one for each cause, name those causes. */
  readonly isNamed: boolean;
  readonly isExactlyOne: boolean;
  /** Infinite if none opened. */
  readonly affectedUntilOpen: number;
  readonly isNamedBySimpleRule: boolean;
  readonly summaries: readonly string[];
}

export interface RunScore {
  readonly troubles: EpisodeScore[];
  /** The summaries of the incidents that no trouble accounts for. */
  readonly falseIncidents: string[];
}

export function namesCause({ cause, summary }: Pick<Incident, 'cause' | 'summary'>, expected: ExpectedCause): boolean {
  const { service, operations, instance, version, mentions = '' } = expected;
  return (
    cause.service === service &&
    (operations?.some((operation) => cause.operation?.includes(operation)) ?? true) &&
    (instance === undefined || cause.instance === instance) &&
    (version === undefined || cause.version === version) &&
    summary.includes(mentions)
  );
}

/** `simpleRule` gives the operations by the rise of their mean self time in an episode, the largest first. */
export function scoreRun(
  incidents: readonly Incident[],
  episodes: readonly Episode[],
  simpleRule: (episode: Episode) => Incident['cause'][],
): RunScore {
  const unclaimed = new Set(incidents.toSorted((a, b) => a.openedMs - b.openedMs));
  const troubles = episodes
    .filter(({ causes }) => causes.length > 0)
    .map((episode): EpisodeScore => {
      const { name, fromMs, untilMs, causes, affectedMs } = episode;
      const own = [...unclaimed].filter(
        ({ startMs, openedMs }) =>
          openedMs >= fromMs && Math.max(startMs, fromMs - SLACK_MS.before) <= untilMs + SLACK_MS.after,
      );
      for (const incident of own) unclaimed.delete(incident);
      const guesses = simpleRule(episode).slice(0, causes.length);
      const openedMs = own[0]?.openedMs;
      return {
        name,
        isNamed: causes.every((cause) => own.slice(0, causes.length).some((incident) => namesCause(incident, cause))),
        isExactlyOne: own.length === causes.length,
        affectedUntilOpen: openedMs === undefined ? Infinity : affectedMs.filter((atMs) => atMs < openedMs).length,
        // It is not asked for a version or an exception's type, which it has no way to give.
        isNamedBySimpleRule: causes.every(({ service, operations, instance }) =>
          guesses.some((cause) => namesCause({ cause, summary: '' }, { service, operations, instance })),
        ),
        summaries: own.map(({ summary }) => summary),
      };
    });
  return { troubles, falseIncidents: [...unclaimed].map(({ summary }) => summary) };
}
