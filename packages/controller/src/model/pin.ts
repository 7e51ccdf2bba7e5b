/** `sample` keeps an ε share, and is the one pin that thins entry spans too, each with its whole request. */
export const PIN_CHOICES = ['always', 'never', 'sample'] as const;

export type Keep = (typeof PIN_CHOICES)[number];

/** Matches operations by the names that the ranking shows. `*` stands for any text, and a missing field for all. */
export interface Pin {
  readonly service?: string;
  readonly operation?: string;
  readonly peer?: string;
  readonly keep: Keep;
}
