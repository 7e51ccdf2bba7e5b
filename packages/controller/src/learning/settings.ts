import { LEARNING_DEFAULTS, type LearningSettings } from '../config/learning.ts';
import { UTILITIES, type Utility } from './utilities.ts';

export interface LearnerSettings extends LearningSettings {
  readonly utility: Utility;
}

export const DEFAULT_SETTINGS: LearnerSettings = { ...LEARNING_DEFAULTS, utility: UTILITIES.blend };

/** The other utilities, and a user's own, are applied just as they are written. */
export const followsIncidents = ({ utility }: LearnerSettings): boolean => utility === UTILITIES.blend;
