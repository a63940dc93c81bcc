package sddl_test

import (
	"fmt"
	"log"

	"example.com/ntauth/security"
	"example.com/ntauth/security/sddl"
)

func Example() {
	opts := sddl.Options{Domain: security.MustParseSID("S-1-5-21-1-2-3")}
	d, err := sddl.Parse(`O:DA D:P(A;CIOI;0x1f01ff;;;S-1-5-18)(XA;;FR;;;DU;(@User.Grade>=3))`, opts)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(d.Owner, d.DACL.Entries[1].Mask)

	text, err := sddl.Format(d, opts)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(text)
	// Output:
	// S-1-5-21-1-2-3-512 0x120089
	// O:DAD:P(A;OICI;FA;;;SY)(XA;;FR;;;DU;(@USER.Grade >= 3))
}

func ExampleSyntaxError() {
	_, err := sddl.Parse("D:(A;;0x1ffffffff;;;BU)", sddl.Options{})
	fmt.Println(err)
	// Output:
	// INVALID_SECURITY_DESCR: at character 7: expected a mask of at most 32 bits, found "0x1ffffffff"
}
