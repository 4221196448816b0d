import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { Form } from "./form.js";

interface DialogButtonProps {
  label: string;
  /** Tells apart the like buttons of a table's rows, and heads the dialog. It should contain the label. */
  title?: string;
  kind?: "primary" | "danger" | undefined;
  children(close: () => void): ComponentChildren;
}

/** The content exists only while the dialog is open, so a form in it always starts afresh. */
export function DialogButton({ label, title = label, kind, children }: DialogButtonProps): VNode {
  const [open, setOpen] = useState(false);
  return (
    <>
      <button type="button" class={kind} aria-label={title} aria-haspopup="dialog" onClick={() => setOpen(true)}>
        {label}
      </button>
      {open && (
        <Modal title={title} onClosed={() => setOpen(false)}>
          {children}
        </Modal>
      )}
    </>
  );
}

function Modal({
  title,
  onClosed,
  children,
}: Pick<DialogButtonProps, "title" | "children"> & { onClosed(): void }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    dialog.current?.showModal();
    return () => queueMicrotask(rescueFocus);
  }, []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClosed}>
      <h2 id={id}>{title}</h2>
      {children(() => dialog.current?.close())}
    </dialog>
  );
}

/** The browser returns focus to the button that opened a dialog, unless that went with the row it deleted. */
function rescueFocus(): void {
  if (document.activeElement === document.body) document.querySelector("main")?.focus({ preventScroll: true });
}

interface ConfirmProps {
  label: string;
  title: string;
  action(): Promise<void>;
  /** What will be lost. */
  children: ComponentChildren;
}

/** Focus starts on Cancel, so that a stray Enter destroys nothing. */
export function Confirm({ label, title, action, children }: ConfirmProps): VNode {
  return (
    <DialogButton label={label} title={title} kind="danger">
      {(close) => (
        <Form submit={label} destructive action={() => action().then(close)} onCancel={close}>
          <p>{children}</p>
        </Form>
      )}
    </DialogButton>
  );
}
