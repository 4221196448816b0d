import type { Command } from "../../../scsi/command.js";
import { formatUnitRow } from "../../../scsi/commands/format-unit.js";
import type { Formatting } from "../../../scsi/eraser.js";
import type { LogicalUnit } from "../../../scsi/logical-unit.js";
import type { ProtectionScheme } from "../../../scsi/profile.js";
import { type Controls, formatPage, GuardMethod, type IntegrityPage, RefMethod } from "./pages.js";

/** The controls that a medium is formatted for. */
type Methods = Pick<Controls, "storDif" | "metaEcho" | "refMethod" | "guardMethod">;

/** The methods that were last put into the saved mode page. */
const MEMORY_NAME = "data-integrity";

function methodsOf({ protectionType, details }: Formatting): Methods {
  return {
    storDif: protectionType !== 0,
    metaEcho: details?.metaEcho === true,
    refMethod: Number(details?.refMethod ?? RefMethod.lba),
    guardMethod: Number(details?.guardMethod ?? GuardMethod.crc),
  };
}

function agree(a: Methods, b: Methods): boolean {
  const alike = a.metaEcho === b.metaEcho && a.refMethod === b.refMethod && a.guardMethod === b.guardMethod;
  return a.storDif === b.storDif && alike;
}

export function formatTagOf({ eraser }: LogicalUnit): number {
  return Number(eraser.formatting.details?.metaTagDefault ?? 0);
}

/** The mode page decides, and FMTPINFO is reserved. */
export function dieFormatUnit(page: IntegrityPage): Command {
  return formatUnitRow({
    types: ({ modes }) => [[modes.current(page).storDif ? 1 : 0]],
    details({ modes }) {
      const { metaEcho, refMethod, guardMethod, metaTagDefault } = modes.current(page);
      return { metaEcho, refMethod, guardMethod, metaTagDefault };
    },
  });
}

/** Keeps the mode pages and the medium's format in step. */
export function formatHooks(page: IntegrityPage): Pick<ProtectionScheme, "needsFormat" | "adopt"> {
  return {
    needsFormat({ modes, eraser }) {
      const [wanted, actual] = [modes.current(page), methodsOf(eraser.formatting)];
      // Without DIFs, the methods describe nothing that is stored.
      return (wanted.storDif || actual.storDif) && !agree(wanted, actual);
    },

    async adopt({ modes, memory, turnstile, onChange }, formatting, when) {
      const methods = methodsOf(formatting);
      const adopted = memory.load(MEMORY_NAME) as Methods | undefined;
      // A change that was saved after the format must still be waiting for its own after a restart.
      const isNew = when === "format" || !adopted || !agree(adopted, methods);
      const apply = (save: boolean): Promise<boolean> =>
        modes.change(
          {
            [formatPage.name]: { storDif: methods.storDif },
            [page.name]: { ...modes.current(page), ...(isNew && methods) },
          },
          save,
        );
      // Without saving it takes effect at once, before the unit's first command.
      await Promise.all([
        when === "start" && apply(false),
        turnstile.run(async () => {
          await apply(true);
          if (isNew) await memory.save(MEMORY_NAME, methods);
          onChange();
        }),
      ]);
    },
  };
}
