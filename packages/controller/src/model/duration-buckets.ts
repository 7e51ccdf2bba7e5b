import { edgeOf, type OperationSummary } from '@spanwise/agent/internal';

/** The upper bounds of the buckets in `/metrics`. Each is the lower edge of a histogram's bin. */
export const BUCKETS_US: readonly number[] = [
  100, 250, 500, 1e3, 2.5e3, 5e3, 1e4, 2.5e4, 5e4, 1e5, 2.5e5, 5e5, 1e6, 2.5e6, 5e6, 1e7,
];

const isAbout = (value: number, other: number): boolean => Math.abs(value - other) <= other * 1e-9;

/**
 * Adds durations to their buckets. A bucket includes its bound, where a bin includes its lower edge, so it takes more
 * than the histogram to place a duration that is exactly a bound. `atBounds` counts those, for each bound. Without it
 * they are recognised where all durations lie on edges, as whole milliseconds mostly do.
 */
export function addToBuckets(
  buckets: number[],
  { histogram, sum }: OperationSummary['duration'],
  atBounds?: readonly number[],
): void {
  let sumOfEdges = 0;
  histogram.forEachBin((key, count) => {
    sumOfEdges += edgeOf(key) * count;
  });
  const areAllOnEdges = isAbout(sum, sumOfEdges);
  let bucket = 0;
  const add = (count: number): void => {
    if (bucket < BUCKETS_US.length) (buckets[bucket] as number) += count;
  };
  histogram.forEachBin((key, count) => {
    while (edgeOf(key) > (BUCKETS_US[bucket] ?? Infinity) * (1 + 1e-9)) bucket++;
    let inside = 0;
    if (isAbout(edgeOf(key), BUCKETS_US[bucket] ?? Number.NaN)) {
      inside = atBounds?.[bucket] ?? (areAllOnEdges ? count : 0);
      add(inside);
      bucket++;
    }
    add(count - inside);
  });
}
