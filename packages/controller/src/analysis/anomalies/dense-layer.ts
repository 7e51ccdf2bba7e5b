const ADAM = { first: 0.9, second: 0.999, epsilon: 1e-8 };

/** Numbers that are learned by Adam, with the gradient that has been gathered for them. */
export class Weights {
  readonly values: Float64Array;
  readonly gradient: Float64Array;
  private readonly first: Float64Array;
  private readonly second: Float64Array;
  private steps = 0;

  constructor(length: number, initial: () => number) {
    this.values = Float64Array.from({ length }, initial);
    this.gradient = new Float64Array(length);
    this.first = new Float64Array(length);
    this.second = new Float64Array(length);
  }

  step(rate: number): void {
    const { values, gradient, first, second } = this;
    this.steps++;
    const size = (rate * Math.sqrt(1 - ADAM.second ** this.steps)) / (1 - ADAM.first ** this.steps);
    for (let at = 0; at < values.length; at++) {
      const slope = gradient[at] as number;
      first[at] = ADAM.first * (first[at] as number) + (1 - ADAM.first) * slope;
      second[at] = ADAM.second * (second[at] as number) + (1 - ADAM.second) * slope * slope;
      (values[at] as number) -= (size * (first[at] as number)) / (Math.sqrt(second[at] as number) + ADAM.epsilon);
    }
    gradient.fill(0);
  }
}

/** A fully connected layer. `backward` belongs to the latest `forward`, and both reuse the arrays that they return. */
export class DenseLayer {
  /** A row for each output, with its bias last. */
  readonly weights: Weights;
  private readonly output: Float64Array;
  private readonly inputSlope: Float64Array;
  private readonly hasTanh: boolean;
  private input: Float64Array;

  constructor(inputs: number, outputs: number, hasTanh: boolean, normal: () => number) {
    this.weights = new Weights((inputs + 1) * outputs, () => (normal() * (hasTanh ? 1 : 0.1)) / Math.sqrt(inputs));
    this.output = new Float64Array(outputs);
    this.inputSlope = new Float64Array(inputs);
    this.input = new Float64Array(inputs);
    this.hasTanh = hasTanh;
  }

  forward(input: Float64Array): Float64Array {
    const { output } = this;
    const { values } = this.weights;
    this.input = input;
    for (let row = 0, at = 0; row < output.length; row++) {
      let sum = 0;
      for (let column = 0; column < input.length; column++) sum += (values[at++] as number) * (input[column] as number);
      sum += values[at++] as number;
      output[row] = this.hasTanh ? Math.tanh(sum) : sum;
    }
    return output;
  }

  backward(outputSlope: Float64Array): Float64Array {
    const { input, output, inputSlope } = this;
    const { values, gradient } = this.weights;
    inputSlope.fill(0);
    for (let row = 0, at = 0; row < output.length; row++) {
      const slope = (outputSlope[row] as number) * (this.hasTanh ? 1 - (output[row] as number) ** 2 : 1);
      for (let column = 0; column < input.length; column++, at++) {
        (gradient[at] as number) += slope * (input[column] as number);
        (inputSlope[column] as number) += slope * (values[at] as number);
      }
      (gradient[at++] as number) += slope;
    }
    return inputSlope;
  }
}
