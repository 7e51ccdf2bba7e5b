import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Config, learningSettingsOf } from '../config/schema.ts';
import type { LearnerSettings } from '../learning/settings.ts';
import { UTILITIES, type Utility } from '../learning/utilities.ts';
import { reasonOf, UsageError } from '../model/user-error.ts';

/** A user's function must not be able to stop the learning. A bad result counts as 0, and is reported once. */
async function loadUtility(path: string, warn: (message: string) => void): Promise<Utility> {
  const { default: utility } = await import(pathToFileURL(resolve(path)).href).catch((error) => {
    throw new UsageError(`utilityModule: cannot load ${path}: ${reasonOf(error).replace(/ imported from .*/s, '')}.`);
  });
  if (typeof utility !== 'function')
    throw new UsageError(`utilityModule: ${path} must export a function as its default.`);
  let hasWarned = false;
  return (facts) => {
    let problem: string;
    try {
      const value: unknown = utility(facts);
      if (typeof value === 'number' && value >= 0 && value < 1e200) return value;
      problem = `returned ${String(value)}, which is not a finite number of 0 or more`;
    } catch (error) {
      problem = `threw "${reasonOf(error)}"`;
    }
    if (!hasWarned) warn(`For ${facts.service} ${facts.operation}, ${path} ${problem}. Such results count as 0.`);
    hasWarned = true;
    return 0;
  };
}

export async function learnerSettingsOf(config: Config, warn: (message: string) => void): Promise<LearnerSettings> {
  const { utilityModule } = config;
  const utility = utilityModule ? await loadUtility(utilityModule, warn) : UTILITIES[config.utility];
  return { ...learningSettingsOf(config), utility };
}
