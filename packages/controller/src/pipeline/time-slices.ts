import { setImmediate as breathe } from 'node:timers/promises';

/** Work, in about operations, between looks at the clock; and the longest that requests wait for learning. */
const WORK_PER_CHECK = 50;
const SLICE_MS = 5;

/** Runs a generator of work in slices, so that the event loop keeps turning. */
export async function runInSlices<Result>(work: Generator<number, Result>): Promise<Result> {
  let done = 0;
  let sliceEnd = performance.now() + SLICE_MS;
  for (let next = work.next(); ; next = work.next()) {
    if (next.done) return next.value;
    done += next.value;
    if (done < WORK_PER_CHECK) continue;
    done = 0;
    if (performance.now() < sliceEnd) continue;
    await breathe();
    sliceEnd = performance.now() + SLICE_MS;
  }
}

/** For items that each take about as long as an operation. */
export function mapInSlices<Item, Result>(items: Iterable<Item>, convert: (item: Item) => Result): Promise<Result[]> {
  function* work(): Generator<number, Result[]> {
    const results: Result[] = [];
    for (const item of items) {
      results.push(convert(item));
      yield 1;
    }
    return results;
  }
  return runInSlices(work());
}
