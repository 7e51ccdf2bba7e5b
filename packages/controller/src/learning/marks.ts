/** What the latest epoch's investigation found about one operation. */
export class Marks {
  /** Whether any of its signals is suspect. */
  isWatched = false;
  /** Whether it, or for an endpoint any operation in it, has a suspect signal. */
  isAffected = false;
  /** Whether its self time has risen enough to matter. */
  hasRegressed = false;
  /** Whether it has risen too little to matter, and only with the load or with other trouble. */
  isBystander = false;
  /** For the cause of an open incident, that incident's place among them, from 1 for the least. Otherwise 0. */
  causeRank = 0;

  clear(): void {
    this.isWatched = this.isAffected = this.hasRegressed = this.isBystander = false;
    this.causeRank = 0;
  }
}
