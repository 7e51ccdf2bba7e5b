import { type Distribution, Histogram } from '@spanwise/agent/internal';

/** Gathers a `Distribution`. */
export class Times implements Distribution {
  readonly histogram: Histogram = new Histogram();
  sum = 0;
  sumOfSquares = 0;

  add(micros: number): void {
    this.histogram.record(micros);
    this.sum += micros;
    this.sumOfSquares += micros * micros;
  }
}
