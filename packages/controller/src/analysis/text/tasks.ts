import { stripIds } from '@spanwise/sampler/internal';
import { errorChainsOf } from '../../model/error-chains.ts';
import { keyOfNamed, labelOf, type Named, namedOf } from '../../model/names.ts';
import type { Span, SpanEvent } from '../../model/span.ts';
import { mainRoot, type Trace } from '../../model/trace.ts';
import type { SpanNode } from '../../model/tree.ts';
import { counted } from '../../model/wording.ts';

/** Edit distances take the square of a paragraph's length. */
const MAX_EVENTS = 100;

const UNFINISHED = { missing: 'Its end was not recorded.', negative: 'Its recorded end is before its start.' };

/** One span, told as a paragraph. Its time is kept apart, or no two paragraphs would ever be alike. */
export interface Task extends Named {
  /** The same for the corresponding span of another trace: the nth of an operation under the same operation. */
  readonly key: string;
  readonly ordinal: number;
  readonly depth: number;
  readonly node: SpanNode;
  readonly sentences: string[];
}

/** Ids and numbers are templated, so that only a difference in what happened makes one in the text. */
function sentenceOf(text: string): string {
  const plain = stripIds(text).replace(/\s+/g, ' ').trim();
  return /[.!?]$/.test(plain) ? plain : `${plain}.`;
}

export function eventSentence({ name, attributes }: SpanEvent): string {
  const details = [attributes['exception.type'], attributes['exception.message'] ?? attributes.message];
  const parts = [name === 'log' && details.some(Boolean) ? '' : name, ...details];
  return sentenceOf(parts.filter(Boolean).join(': ') || 'An event');
}

function eventSentences({ events }: Span): string[] {
  const inOrder = events.toSorted((a, b) => (a.timeUs ?? 0) - (b.timeUs ?? 0)).slice(0, MAX_EVENTS);
  const more = events.length - inOrder.length;
  return [...inOrder.map(eventSentence), ...(more > 0 ? [`It had ${counted(more, 'more event')}.`] : [])];
}

function outcomeOf(node: SpanNode, root: SpanNode, chainEnds: ReadonlySet<SpanNode | undefined>): string[] {
  const { failed, statusMessage, unknownDuration } = node.span;
  if (!failed) return [unknownDuration ? UNFINISHED[unknownDuration] : 'It completed.'];
  const failure = statusMessage ? `It failed with the error: ${sentenceOf(statusMessage)}` : 'It failed with an error.';
  if (node === root) return [failure, 'The request failed with it.'];
  return [failure, chainEnds.has(node) ? 'Its caller did not fail with it.' : 'The error was passed on to its caller.'];
}

/** Each task is followed by those that it created, in order of start. */
export function tasksOf(trace: Trace): Task[] {
  const chainEnds = new Set(errorChainsOf(trace).map((chain) => chain.at(-1)));
  const root = mainRoot(trace);
  const ordinals = new Map<string, number>();
  const tasks: Task[] = [];
  const pending: [SpanNode, Task?][] = trace.roots.toReversed().map((root) => [root]);
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [node, creator] = next;
    const named = namedOf(node.span);
    const place = `${keyOfNamed(named)}\n${creator ? keyOfNamed(creator) : ''}`;
    const ordinal = (ordinals.get(place) ?? 0) + 1;
    ordinals.set(place, ordinal);
    const origin = creator
      ? `It was created by ${labelOf(creator)}.`
      : node === root
        ? 'It began the request.'
        : 'Its creator is missing.';
    const sentences = [origin, ...eventSentences(node.span), ...outcomeOf(node, root, chainEnds)];
    const task = { key: `${ordinal} ${place}`, ordinal, depth: (creator?.depth ?? -1) + 1, node, sentences, ...named };
    tasks.push(task);
    for (const child of node.children.toReversed()) pending.push([child, task]);
  }
  return tasks;
}

export const taskTitle = (task: Named & { ordinal: number }): string =>
  task.ordinal > 1 ? `${labelOf(task)} #${task.ordinal}` : labelOf(task);
