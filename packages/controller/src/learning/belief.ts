/** The share of a belief's weight that each epoch forgets. The utilities that feed it are smoothed already. */
const FORGETTING = 0.7;
/** Spans of one epoch are far from independent, and a belief this sharp still leaves room for a close second. */
const MAX_WEIGHT = 100;
/** Keeps α and β inside the Beta distribution's domain. */
const LEAST = 1e-3;

/**
 * A Beta belief about an operation's normalised utility, by discounted counts: α ← (1−λ)α + n·u and
 * β ← (1−λ)β + n·(1−u). From Beta(1, 1), u = 0.9 on 100 observations gives Beta(63.3, 7.3), and on 2 Beta(1.56, 0.44).
 */
export class Belief {
  alpha = 1;
  beta = 1;

  get mean(): number {
    return this.alpha / (this.alpha + this.beta);
  }

  get deviation(): number {
    return Math.sqrt((this.mean * (1 - this.mean)) / (this.alpha + this.beta + 1));
  }

  update(utility: number, observations: number): void {
    // An observation stays in the window for many epochs. Scaled by λ, it settles at a weight of one.
    const weight = Math.min(observations, MAX_WEIGHT) * FORGETTING;
    this.alpha = Math.max(LEAST, (1 - FORGETTING) * this.alpha + weight * utility);
    this.beta = Math.max(LEAST, (1 - FORGETTING) * this.beta + weight * (1 - utility));
  }
}
