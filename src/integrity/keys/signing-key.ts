import {
  createHmac,
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  type KeyObject,
  sign,
  verify,
} from "node:crypto";
import { mkdir, readFile } from "node:fs/promises";
import { dirname } from "node:path";
import type { Signed } from "../../model/chain.js";
import { type ChainEntry, ENTRY_TYPES } from "../../model/chain.js";
import { messageOf, systemCodeOf, UserError } from "../../util/errors.js";
import { writeDurably } from "../../util/files.js";

const PREFIX = "ed25519:";
const KEY_ID = /^ed25519:[\w-]{43}$/;

/** A key's id is the public key itself. */
function idOf(key: KeyObject): string {
  if (key.asymmetricKeyType !== "ed25519") throw new Error(`it is ${key.asymmetricKeyType}`);
  return PREFIX + key.export({ format: "jwk" }).x;
}

/** A worker meets one for each shipper, again and again. */
const publicKeys = new Map<string, KeyObject>();
const MOST_PUBLIC_KEYS = 2000;

function publicKeyOf(id: string): KeyObject {
  if (publicKeys.size === MOST_PUBLIC_KEYS) publicKeys.clear();
  const key =
    publicKeys.get(id) ??
    createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x: id.slice(PREFIX.length) } });
  publicKeys.set(id, key);
  return key;
}

export function publicPemOf(id: string): string {
  return publicKeyOf(id).export({ format: "pem", type: "spki" }).toString();
}

export function isSignedBy(id: string, data: Uint8Array, signature: Uint8Array): boolean {
  return KEY_ID.test(id) && verify(null, data, publicKeyOf(id), signature);
}

/** What a signed text says, if it is of a type and the key that it names has signed it. */
export function contentOf<Content extends { type: string; key: string }>(
  { body, signature }: Signed,
  ...types: readonly Content["type"][]
): Content | undefined {
  try {
    const content = JSON.parse(body) as Content;
    const holds =
      types.includes(content.type) && isSignedBy(content.key, Buffer.from(body), Buffer.from(signature, "base64"));
    return holds ? content : undefined;
  } catch {
    return undefined;
  }
}

/** A chain entry, if its signature holds. */
export function signedEntryOf(signed: Signed): ChainEntry | undefined {
  return contentOf<ChainEntry>(signed, ...ENTRY_TYPES);
}

function keyIdOfPem(pem: string | Buffer): string {
  return idOf(createPublicKey(pem));
}

/** Takes a key's id, or the path of a PEM file. */
export async function keyIdOf(given: string): Promise<string> {
  if (KEY_ID.test(given)) return given;
  try {
    return keyIdOfPem(await readFile(given));
  } catch (error) {
    throw new UserError(
      `${given} is no public key (${systemCodeOf(error) ?? messageOf(error)}). Give an Ed25519 key's PEM file, or the id that "dbwitness key" prints.`,
    );
  }
}

export class SigningKey {
  readonly id: string;
  private hmacKey: Buffer | undefined;

  private constructor(private readonly secret: KeyObject) {
    this.id = idOf(createPublicKey(secret));
  }

  /** Undefined if there is no such file. */
  static async read(path: string): Promise<SigningKey | undefined> {
    try {
      return new SigningKey(createPrivateKey(await readFile(path)));
    } catch (error) {
      const code = systemCodeOf(error);
      if (code === "ENOENT") return undefined;
      throw new UserError(
        code === "EACCES"
          ? `No permission to read the signing key ${path}. Run as its owner.`
          : `${path} is no private Ed25519 key in PEM, without a passphrase (${messageOf(error)}).`,
      );
    }
  }

  /** Of two processes that make one at once, both get the first's. */
  static async create(path: string): Promise<SigningKey> {
    const pem = generateKeyPairSync("ed25519").privateKey.export({ format: "pem", type: "pkcs8" });
    try {
      await mkdir(dirname(path), { recursive: true, mode: 0o700 });
      await writeDurably(path, pem, { replace: false });
    } catch (error) {
      if (systemCodeOf(error) !== "EEXIST")
        throw new UserError(`Cannot make the signing key ${path} (${systemCodeOf(error)}). Choose a place with --key.`);
    }
    const key = await SigningKey.read(path);
    if (!key) throw new UserError(`${path} is a link to nothing. Remove it, or give --key.`);
    return key;
  }

  signBytes(data: Uint8Array): Buffer {
    return sign(null, data, this.secret);
  }

  /** Ed25519 always gives one text the same signature, so that of a fixed text serves as the HMAC's key. */
  hmacOf(data: Uint8Array): string {
    this.hmacKey ??= this.signBytes(Buffer.from("the key for hidden bytes"));
    return createHmac("sha256", this.hmacKey).update(data).digest("hex");
  }

  sign<Content extends { type: string }>(content: Content): Signed {
    const body = JSON.stringify({ ...content, key: this.id });
    return { body, signature: this.signBytes(Buffer.from(body)).toString("base64") };
  }
}
