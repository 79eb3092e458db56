// Package certs makes and loads the certificates with which a job's processes
// recognise each other.
package certs

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/cube3d/cube3d/internal/host/option"
)

// Name is what every process's certificate is issued to. Launchers choose hosts
// at run time, so a certificate says "one of ours" and names no host.
const Name = "cube3d"

// The files of a folder. They are named as in a Kubernetes TLS secret.
const (
	authorityFile = "ca.crt"
	certFile      = "tls.crt"
	keyFile       = "tls.key"
)

// Create writes a new authority's certificate, and one key and certificate signed
// by it. The authority's key is thrown away, so nothing else can be signed.
func Create(dir string, life time.Duration) error {
	for _, name := range []string{authorityFile, certFile, keyFile} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fmt.Errorf("%s already holds %s; choose another folder, or remove the old files", dir, name)
		}
	}
	authorityKey, err1 := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	key, err2 := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err := errors.Join(err1, err2); err != nil {
		return err
	}
	from, to := time.Now().Add(-24*time.Hour), time.Now().Add(life) // clocks differ
	authority := &x509.Certificate{
		Subject: pkix.Name{CommonName: Name + " authority " + rand.Text()}, NotBefore: from, NotAfter: to,
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	member := &x509.Certificate{
		Subject: pkix.Name{CommonName: Name}, DNSNames: []string{Name}, NotBefore: from, NotAfter: to,
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	authorityDER, err1 := x509.CreateCertificate(rand.Reader, authority, authority, authorityKey.Public(), authorityKey)
	memberDER, err2 := x509.CreateCertificate(rand.Reader, member, authority, key.Public(), authorityKey)
	keyDER, err3 := x509.MarshalPKCS8PrivateKey(key)
	if err := errors.Join(err1, err2, err3); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return option.Errorf("%w; choose another folder with Options.Path", err)
	}
	return writeAll(dir, map[string]*pem.Block{
		authorityFile: {Type: "CERTIFICATE", Bytes: authorityDER}, certFile: {Type: "CERTIFICATE", Bytes: memberDER},
		keyFile: {Type: "PRIVATE KEY", Bytes: keyDER},
	})
}

// writeAll leaves all the files or none. It replaces none, so of two runs at once only the one
// that makes the first file goes on.
func writeAll(dir string, blocks map[string]*pem.Block) (err error) {
	var made []string
	for _, name := range []string{authorityFile, certFile, keyFile} {
		var f *os.File
		f, err = os.OpenFile(filepath.Join(dir, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err == nil {
			made = append(made, f.Name())
			err = cmp.Or(pem.Encode(f, blocks[name]), f.Sync(), f.Close())
		}
		if err != nil {
			for _, path := range made {
				_ = os.Remove(path)
			}
			return option.Errorf("%w; check the folder, or choose another with Options.Path", err)
		}
	}
	return nil
}

// Load returns a configuration for both ends of mutual TLS.
func Load(dir string) (*tls.Config, error) {
	pair, err := tls.LoadX509KeyPair(filepath.Join(dir, certFile), filepath.Join(dir, keyFile))
	var authority []byte
	if err == nil {
		authority, err = os.ReadFile(filepath.Join(dir, authorityFile))
	}
	pool := x509.NewCertPool()
	if err == nil && !pool.AppendCertsFromPEM(authority) {
		err = errors.New(authorityFile + " holds no certificate")
	}
	if err != nil {
		return nil, fmt.Errorf(`cannot load the certificates in %s: %w; make them with "cube certs"`, dir, err)
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{pair}, ServerName: Name,
		RootCAs: pool, ClientCAs: pool, ClientAuth: tls.RequireAndVerifyClientCert,
	}, nil
}
