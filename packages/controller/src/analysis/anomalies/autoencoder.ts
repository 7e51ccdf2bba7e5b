import { randomNormal } from 'd3-random';
import { seededRandom } from '../../model/seeded-random.ts';
import { DenseLayer, type Weights } from './dense-layer.ts';
import { PlanarFlow } from './planar-flow.ts';
import type { Scorer } from './vectors.ts';

const SIZE = { hidden: 24, latent: 4, flows: 2 };
const TRAINING = { steps: 600, batch: 16, rate: 0.01 };
/** Draws from the posterior that estimate a likelihood. They are the same for every trace. */
const DRAWS = 8;
/** The paper's ε, under the latent deviations and under the reconstructed ones. */
const LEAST = { latent: 1e-3, output: 0.2, scale: 0.1 };

const softPlus = (x: number): number => (x > 30 ? x : Math.log1p(Math.exp(x)));
const softPlusSlope = (x: number): number => 1 / (1 + Math.exp(-x));

/** The variational autoencoder of CRISP's appendix B: an encoder, a posterior flow and a decoder. */
export class Autoencoder {
  readonly weights: Weights[];
  /** Each feature's squared error in the latest `loss`, in its own deviations. */
  readonly errors: Float64Array;
  private readonly encoder: DenseLayer[];
  private readonly flows: PlanarFlow[];
  private readonly decoder: DenseLayer[];

  constructor(features: number, normal: () => number) {
    // A network's outputs are means, and then what become deviations.
    const network = (inputs: number, outputs: number): DenseLayer[] => [
      new DenseLayer(inputs, SIZE.hidden, true, normal),
      new DenseLayer(SIZE.hidden, 2 * outputs, false, normal),
    ];
    this.encoder = network(features, SIZE.latent);
    this.flows = Array.from({ length: SIZE.flows }, () => new PlanarFlow(SIZE.latent, normal));
    this.decoder = network(SIZE.latent, features);
    this.weights = [...this.encoder, ...this.flows, ...this.decoder].map((part) => part.weights);
    this.errors = new Float64Array(features);
  }

  /** −log p(x, z) + log q(z | x), but for a constant, at the z that `noise` picks. */
  loss(x: Float64Array, noise: Float64Array, gathersGradient: boolean): number {
    const posterior = this.encoder.reduce((input, layer) => layer.forward(input), x);
    const spreadAt = (at: number): number => posterior[SIZE.latent + at] as number;
    const deviations = noise.map((_, at) => softPlus(spreadAt(at)) + LEAST.latent);
    const first: Float64Array = noise.map((draw, at) => (posterior[at] as number) + (deviations[at] as number) * draw);
    const z = this.flows.reduce((input, flow) => flow.forward(input), first);
    let loss = z.reduce(
      (sum, value, at) => sum + (value ** 2 - (noise[at] as number) ** 2) / 2 - Math.log(deviations[at] as number),
      0,
    );
    for (const { stretch } of this.flows) loss -= Math.log(stretch);

    const output = this.decoder.reduce((input, layer) => layer.forward(input), z);
    const slope: Float64Array = new Float64Array(output.length);
    for (let at = 0; at < x.length; at++) {
      const spread = output[x.length + at] as number;
      const deviation = softPlus(spread) + LEAST.output;
      const error = ((x[at] as number) - (output[at] as number)) / deviation;
      this.errors[at] = error ** 2 / 2;
      loss += error ** 2 / 2 + Math.log(deviation);
      slope[at] = -error / deviation;
      slope[x.length + at] = ((1 - error ** 2) / deviation) * softPlusSlope(spread);
    }
    if (!gathersGradient) return loss;

    const decoded = this.decoder.reduceRight((above, layer) => layer.backward(above), slope);
    const last: Float64Array = decoded.map((value, at) => value + (z[at] as number));
    const means = this.flows.reduceRight((above, flow) => flow.backward(above), last);
    const spreads = means.map(
      (value, at) => (value * (noise[at] as number) - 1 / (deviations[at] as number)) * softPlusSlope(spreadAt(at)),
    );
    this.encoder.reduceRight<Float64Array>(
      (above, layer) => layer.backward(above),
      Float64Array.of(...means, ...spreads),
    );
    return loss;
  }
}

/** To a mean of 0 and a deviation of 1. An absent chain took no time. */
function standardiser(training: readonly Float64Array[]): (vector: Float64Array) => Float64Array {
  const meanOf = (term: (value: number, at: number) => number): Float64Array =>
    (training[0] as Float64Array).map(
      (_, at) => training.reduce((sum, vector) => sum + term(vector[at] || 0, at), 0) / training.length,
    );
  const means = meanOf((value) => value);
  const scales = meanOf((value, at) => (value - (means[at] as number)) ** 2).map((variance) =>
    Math.max(LEAST.scale, Math.sqrt(variance)),
  );
  return (vector) => vector.map((value, at) => ((value || 0) - (means[at] as number)) / (scales[at] as number));
}

/** Scores by the negative log-likelihood. The same traces always give the same model. */
export function* autoencoderDetector(training: readonly Float64Array[]): Generator<number, Scorer> {
  const random = seededRandom(1);
  const normal = randomNormal.source(random)();
  const drawNoise = (): Float64Array => Float64Array.from({ length: SIZE.latent }, normal);
  const standardise = standardiser(training);
  const inputs = training.map(standardise);
  const model = new Autoencoder((inputs[0] as Float64Array).length, normal);
  for (let step = 0; step < TRAINING.steps; step++) {
    for (let taken = 0; taken < TRAINING.batch; taken++) {
      model.loss(inputs[Math.floor(random() * inputs.length)] as Float64Array, drawNoise(), true);
    }
    for (const weights of model.weights) weights.step(TRAINING.rate * (1 - step / TRAINING.steps));
    yield model.errors.length;
  }
  const draws = Array.from({ length: DRAWS }, drawNoise);
  return (vector) => {
    const x = standardise(vector);
    const parts = new Float64Array(x.length);
    const losses = draws.map((noise) => {
      const loss = model.loss(x, noise, false);
      for (const [at, error] of model.errors.entries()) (parts[at] as number) += error / DRAWS;
      return loss;
    });
    const least = Math.min(...losses);
    return { score: least - Math.log(losses.reduce((sum, loss) => sum + Math.exp(least - loss), 0) / DRAWS), parts };
  };
}
