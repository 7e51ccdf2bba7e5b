import { entryOf } from '../../model/entry-of.ts';
import type { Named } from '../../model/names.ts';
import { mainRoot, type Trace } from '../../model/trace.ts';
import { Distribution } from '../distribution.ts';
import { tasksOf } from './tasks.ts';

/** Each bounds the memory that a set with no end of variety can take. */
const MAX_TASKS = 50_000;
const MAX_SENTENCES = 300;

export interface Sentence {
  readonly text: string;
  /** Of the task's runs. */
  readonly share: number;
}

/** A task of one trace, or its summary over many. */
export interface Paragraph extends Named {
  readonly ordinal: number;
  readonly depth: number;
  /** Of the traces. */
  readonly share: number;
  /** The median. */
  readonly durationUs: number;
  readonly sentences: Sentence[];
}

/** A sentence after one particular run of earlier ones. Its count is the weight of the edge that leads to it. */
interface Prefix {
  count: number;
  readonly next: Map<string, Prefix>;
}

interface Gathered {
  readonly identity: Pick<Paragraph, 'service' | 'operation' | 'ordinal' | 'depth'>;
  readonly durations: Distribution;
  readonly start: Prefix;
  sentences: number;
}

/** A topological order, the commonest branch first. */
function flatten(start: Prefix, leastCount: number): Sentence[] {
  return [...start.next]
    .filter(([, { count }]) => count >= leastCount)
    .sort(([a, first], [b, second]) => second.count - first.count || (a < b ? -1 : 1))
    .flatMap(([text, prefix]) => [{ text, share: prefix.count }, ...flatten(prefix, leastCount)]);
}

/** Tracey's summary of traces: a prefix graph of sentences for each task. That of one trace is its own text. */
export class TraceSummary {
  traces = 0;
  readonly durations: Distribution = new Distribution();
  private readonly tasks = new Map<string, Gathered>();

  add(trace: Trace): void {
    this.traces++;
    const root = mainRoot(trace);
    for (const { key, service, operation, ordinal, depth, node, sentences } of tasksOf(trace)) {
      if (node === root) this.durations.add(node.end - node.start);
      if (this.traces > 1 && this.tasks.size >= MAX_TASKS && !this.tasks.has(key)) continue;
      const task = entryOf(this.tasks, key, () => ({
        identity: { service, operation, ordinal, depth },
        durations: new Distribution(),
        start: { count: 0, next: new Map() },
        sentences: 0,
      }));
      task.durations.add(node.end - node.start);
      let prefix = task.start;
      for (const sentence of sentences) {
        if (!prefix.next.has(sentence) && task.sentences++ >= MAX_SENTENCES) break;
        prefix = entryOf(prefix.next, sentence, () => ({ count: 0, next: new Map() }));
        prefix.count++;
      }
    }
  }

  /** By task. Tasks and sentences that are rarer than `minShare` are left out. */
  paragraphs(minShare: number): Map<string, Paragraph> {
    const shareOf = (count: number, total: number): number => Number((count / total).toPrecision(3));
    const usual = [...this.tasks].filter(([, { durations }]) => durations.count >= minShare * this.traces);
    return new Map(
      usual.map(([key, { identity, durations, start }]) => {
        const runs = durations.count;
        const sentences = flatten(start, minShare * runs).map(({ text, share }) => ({
          text,
          share: shareOf(share, runs),
        }));
        return [
          key,
          { ...identity, share: shareOf(runs, this.traces), durationUs: durations.quantile(0.5), sentences },
        ];
      }),
    );
  }
}
