import { MemorySource } from '#controller/analysis/selection/source';
import { assembleTrace } from '#controller/model/assemble';
import { ORIGIN_MS } from './gated-sdk.mjs';
import { span } from './recordings.mjs';

export const idOf = (number) => (number + 1).toString(16).padStart(32, '0');
export const secondsIn = (seconds) => String(ORIGIN_MS + seconds * 1000);

/**
 * The trace that starts in second `number`. A call is `[name, ...children]`, with an object of span fields among them
 * if it needs any. Its service is its name, it takes `ms` of its own, 1 by default, and its children run in turn.
 */
export function traceOf(number, tree) {
  const spans = [];
  const run = ([name, ...rest], parent, start) => {
    const { ms = 1, ...fields } = rest.find((item) => !Array.isArray(item)) ?? {};
    const place = spans.push(undefined) - 1;
    const id = (place + 1).toString(16);
    const end = rest.filter(Array.isArray).reduce((at, child) => run(child, id, at), start + ms / 2) + ms / 2;
    spans[place] = span(id, parent, start, end, { name, service: name, traceId: idOf(number), ...fields });
    return end;
  };
  run(tree, '', number * 1000);
  return spans;
}

export const tracesOf = (trees) => trees.map((tree, number) => traceOf(number, tree));
export const times = (count, make) => Array.from({ length: count }, (_, at) => (Array.isArray(make) ? make : make(at)));

export const sourceOf = (traces, flows = {}) =>
  new MemorySource(
    traces.map((spans) => ({ trace: assembleTrace(spans), isPartial: false })),
    new Map(Object.entries(flows)),
  );

export const analyse = (analysis, traces, given = {}, flows = {}) => analysis.run(sourceOf(traces, flows), given, 0);
