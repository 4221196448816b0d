/** A `preValidation` hook for a route whose body has no required field: none at all is as good as `{}`. */
export async function bodyOrEmpty(request: { body: unknown }): Promise<void> {
  request.body ??= {};
}
