import type { Example } from '../api/assembly.ts';

const KEPT = { usual: 6, latest: 4, latestWhenWatched: 40 };

/** A few of an operation's spans from healthy times, and its latest. An incident takes its traces and attributes from them. */
export class Examples {
  readonly usual: Example[] = [];
  readonly latest: Example[] = [];

  add(example: Example, isWatched: boolean): void {
    const { usual, latest } = this;
    const isUsual = !isWatched && !example.isUnusual;
    const list = isUsual ? usual : latest;
    // Most spans of an operation have the same attributes, and one copy of the text will do.
    const attributes = list.at(-1)?.attributes === example.attributes ? list.at(-1)?.attributes : example.attributes;
    list.push({ ...example, attributes: attributes as string });
    list.splice(0, list.length - (isUsual ? KEPT.usual : isWatched ? KEPT.latestWhenWatched : KEPT.latest));
  }
}
