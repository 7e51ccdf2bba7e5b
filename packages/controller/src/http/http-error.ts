import type { z } from 'zod';
import type { Refusal } from '../config/limits.ts';

/** Answered with its status and its message, and counted under its refusal. */
export class HttpError extends Error {
  readonly statusCode: number;
  readonly refusal: Refusal | undefined;

  constructor(statusCode: number, message: string, refusal?: Refusal) {
    super(message);
    this.statusCode = statusCode;
    this.refusal = refusal;
  }
}

export function parseInput(schema: z.ZodType | undefined, input: unknown, name: 'query' | 'body'): unknown {
  const result = schema?.safeParse(input, {
    error: (issue) => (issue.input === undefined ? 'is required' : undefined),
  });
  if (result === undefined || result.success) return result?.data;
  throw new HttpError(
    400,
    result.error.issues.map(({ path, message }) => `${path.join('.') || name}: ${message}`).join('; '),
  );
}
