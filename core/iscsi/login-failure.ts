/** Ends a login with a status of RFC 7143 §11.13.5. The message is for the log. */
export class LoginFailure extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}
