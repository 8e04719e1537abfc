#!/bin/sh
# Make a private authority and one certificate for all machines of a cluster: make_certificates.sh FOLDER
# Whoever can read FOLDER can run code on the cluster.
set -eu
umask 077
mkdir "${1:?Name a new folder for the certificates}"
cd "$1"
key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
openssl req -x509 $key -days 365 -subj /CN=daskcov-authority -keyout ca.key -out ca.pem \
    -addext keyUsage=critical,keyCertSign
openssl req $key -subj /CN=daskcov -keyout key.pem -out request.pem
echo authorityKeyIdentifier=keyid >extensions.txt
openssl x509 -req -days 365 -in request.pem -CA ca.pem -CAkey ca.key -set_serial 1 -extfile extensions.txt -out cert.pem
rm ca.key request.pem extensions.txt
