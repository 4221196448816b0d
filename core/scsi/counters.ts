/** What one kind of access has come to. */
export class Tally {
  commands = 0;
  bytes = 0;
  milliseconds = 0;
  corrected = 0;
  errors = 0;

  addCommand(milliseconds: number): void {
    this.commands++;
    this.milliseconds += milliseconds;
  }
}

/** The numbers behind a unit's log pages. They start from zero with the server, and LOG SELECT may set them. */
export class Counters {
  readonly read = new Tally();
  readonly write = new Tally();
  readonly verify = new Tally();
  readonly nonMedium = { errors: 0 };
  readonly cycles = { stops: 0, ejects: 0 };
}
