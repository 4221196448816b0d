import type { Portal, Target } from "../../../server/api/types.js";

export interface Destination {
  readonly target: Target;
  /** HOST:PORT */
  readonly address: string;
  readonly lun: number;
}

export interface Recipe {
  readonly client: string;
  readonly command: string;
  readonly caveat?: string | undefined;
}

/** The server never tells a secret, so the commands take it from the shell. */
const SECRET = '"$CHAP_SECRET"';
const MUTUAL_SECRET = '"$MUTUAL_CHAP_SECRET"';

/** One word for a POSIX shell, whatever it holds. */
export function quote(word: string): string {
  return /^[\w@%+:,./-][\w@%+=:,./-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** A portal on a wildcard address is most likely reached by the name that reached this page. */
export function reachableAddress({ address, advertise }: Portal, pageHost: string): string {
  if (advertise && advertise !== "none") return advertise;
  return address.replace(/^(0\.0\.0\.0|\[::\])(?=:)/, () => pageHost);
}

function url({ target, address, lun }: Destination): string {
  return quote(`iscsi://${address}/${target.iqn}/${lun}`);
}

function openIscsi({ target, address }: Destination): Recipe {
  const { chap, mutualChap } = target;
  const node = `sudo iscsiadm -m node -T ${quote(target.iqn)} -p ${quote(address)}`;
  const set = (name: string, word: string): string => `${node} -o update \\\n  -n ${quote(`node.${name}`)} -v ${word}`;
  const lines = [`${node} -o new`];
  if (chap) {
    lines.push(set("session.auth.authmethod", "CHAP"));
    lines.push(set("session.auth.username", quote(chap.user)), set("session.auth.password", SECRET));
  }
  if (mutualChap) {
    lines.push(set("session.auth.username_in", quote(mutualChap.user)), set("session.auth.password_in", MUTUAL_SECRET));
  }
  if (target.requireHeaderDigest) lines.push(set("conn[0].iscsi.HeaderDigest", "CRC32C"));
  if (target.requireDataDigest) lines.push(set("conn[0].iscsi.DataDigest", "CRC32C"));
  return {
    client: "open-iscsi",
    command: [...lines, `${node} --login`].join("\n"),
    caveat: target.initiators && "The name in /etc/iscsi/initiatorname.iscsi must be on the allow-list.",
  };
}

function libiscsiCaveat({ requireDataDigest }: Target): string | undefined {
  return requireDataDigest ? "This target requires data digests, which older versions of libiscsi lack." : undefined;
}

function qemu(destination: Destination): Recipe {
  const { target, address, lun } = destination;
  const recipe = { client: "QEMU", caveat: libiscsiCaveat(target) };
  const initiator = target.initiators?.[0];
  if (!target.chap && !initiator) return { ...recipe, command: `qemu-img info ${url(destination)}` };

  const options = {
    driver: "iscsi",
    transport: "tcp",
    portal: address,
    target: target.iqn,
    lun: String(lun),
    ...(initiator && { "initiator-name": initiator }),
    ...(target.chap && { user: target.chap.user, "password-secret": "chap" }),
  };
  // In QEMU's option syntax a comma is escaped by doubling it.
  const image = Object.entries(options).map(([name, value]) => `${name}=${value.replaceAll(",", ",,")}`);
  const start = target.chap
    ? `printf %s ${SECRET} | qemu-img info --object secret,id=chap,file=/dev/stdin`
    : "qemu-img info";
  return { ...recipe, command: `${start} \\\n  --image-opts ${quote(image.join(","))}` };
}

function libiscsi(destination: Destination): Recipe {
  const { chap, mutualChap, initiators } = destination.target;
  const initiator = initiators?.[0];
  const lines = [
    chap && `LIBISCSI_CHAP_USERNAME=${quote(chap.user)} LIBISCSI_CHAP_PASSWORD=${SECRET}`,
    mutualChap &&
      `LIBISCSI_CHAP_TARGET_USERNAME=${quote(mutualChap.user)} LIBISCSI_CHAP_TARGET_PASSWORD=${MUTUAL_SECRET}`,
    `iscsi-inq ${initiator ? `-i ${quote(initiator)} ` : ""}${url(destination)}`,
  ];
  return {
    client: "libiscsi",
    command: lines.filter(Boolean).join(" \\\n  "),
    caveat: libiscsiCaveat(destination.target),
  };
}

export function connectRecipes(destination: Destination): Recipe[] {
  return [openIscsi(destination), qemu(destination), libiscsi(destination)];
}
