#!/usr/bin/env bash
# Unpacks the MariaDB servers of other Debian releases for the tests, each with its own libraries. It installs nothing.
set -euo pipefail

declare -A release_of=([10.5]=bullseye [11.8]=trixie)
cache=~/.cache/dbwitness
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Created-By: Packages' | sed -n 1p)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fetch() {
  local version=$1 folder=$work/$1 target=$cache/mariadb-$1 suffix=
  [ -d "$target" ] && return
  [ "$version" != 10.5 ] || suffix=-10.5
  # apt sees only this folder, where nothing is installed, and so it downloads every library too.
  mkdir -p "$folder"/{etc/apt/preferences.d,lists/partial,debs/partial} "$cache"
  touch "$folder/status"
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] ${mirror:-http://deb.debian.org/debian} ${release_of[$version]} main" >"$folder/sources.list"
  cat >"$folder/apt.conf" <<END
Dir::Etc { SourceList "$folder/sources.list"; SourceParts "/dev/null"; };
Dir::State { Lists "$folder/lists"; Status "$folder/status"; };
Dir::Cache "$folder";
Dir::Cache::Archives "$folder/debs";
APT { Install-Recommends "false"; Sandbox::User "$(id -un)"; };
Acquire::Languages "none";
END
  local apt=(apt-get -qq -c "$folder/apt.conf")
  "${apt[@]}" update
  "${apt[@]}" install --download-only "mariadb-server-core$suffix"
  # The plugins, without all that a packaged service depends on.
  (cd "$folder/debs" && "${apt[@]}" download "mariadb-server$suffix")
  rm -rf "$target.partial"
  for deb in "$folder"/debs/*.deb; do dpkg-deb --extract "$deb" "$target.partial"; done
  mv "$target.partial" "$target"
}

for version in "${!release_of[@]}"; do fetch "$version"; done
