import { Weights } from './dense-layer.ts';

/** Keeps the logarithm finite should training make a step fold over. */
const LEAST_STRETCH = 1e-3;

/** One step of a posterior flow, z + u·tanh(w·z + b), which lets the posterior be other than normal. */
export class PlanarFlow {
  /** u, then w, then b. */
  readonly weights: Weights;
  /** The determinant of the latest `forward`. */
  stretch = 1;
  private readonly size: number;
  private input: Float64Array;
  private bend = 0;
  private overlap = 0;

  constructor(size: number, normal: () => number) {
    this.size = size;
    this.input = new Float64Array(size);
    this.weights = new Weights(2 * size + 1, () => normal() * 0.1);
  }

  forward(z: Float64Array): Float64Array {
    this.input = z;
    this.bend = Math.tanh(z.reduce((sum, value, at) => sum + value * this.w(at), this.w(this.size)));
    this.overlap = z.reduce((sum, _, at) => sum + this.u(at) * this.w(at), 0);
    this.stretch = Math.max(LEAST_STRETCH, 1 + (1 - this.bend ** 2) * this.overlap);
    return z.map((value, at) => value + this.u(at) * this.bend);
  }

  /** For a loss that also has the term −log(stretch). */
  backward(outputSlope: Float64Array): Float64Array {
    const { size, bend, overlap, stretch, input } = this;
    const { gradient } = this.weights;
    const steepness = 1 - bend ** 2;
    const bendSlope = outputSlope.reduce((sum, slope, at) => sum + slope * this.u(at), (2 * bend * overlap) / stretch);
    const innerSlope = bendSlope * steepness;
    for (let at = 0; at < size; at++) {
      (gradient[at] as number) += (outputSlope[at] as number) * bend - (steepness * this.w(at)) / stretch;
      (gradient[size + at] as number) += innerSlope * (input[at] as number) - (steepness * this.u(at)) / stretch;
    }
    (gradient[2 * size] as number) += innerSlope;
    return outputSlope.map((slope, at) => slope + innerSlope * this.w(at));
  }

  private u(at: number): number {
    return this.weights.values[at] as number;
  }

  private w(at: number): number {
    return this.weights.values[this.size + at] as number;
  }
}
